import type { Runtime } from "../memory/runtime.js";
import type { StoredItem } from "../storage/items.js";
import { idLabel, KNOWLEDGE } from "../storage/namespaces.js";
import { pacer } from "../support/pacer.js";
import { type ChunkRecord, chunkIn, type DocumentRecord, digestOf, MOST_AT_ONCE } from "./records.js";

const DIGEST_CHARACTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

/** One collection's documents and chunks, as items. Keys are hashes, so an id may have any length. */
export class Shelf {
  readonly namespace: string[];
  readonly documents: string[];
  readonly chunks: string[];
  /** An item for each document that may have chunks of another edition than its own. */
  readonly drafts: string[];

  constructor(
    readonly runtime: Runtime,
    name: string,
  ) {
    this.namespace = [...KNOWLEDGE, idLabel("The collection's name", name)];
    this.documents = [...this.namespace, "documents"];
    this.chunks = [...this.namespace, "chunks"];
    this.drafts = [...this.namespace, "drafts"];
  }

  find(ids: readonly string[]): Promise<(StoredItem<DocumentRecord> | undefined)[]> {
    return this.runtime.items.getMany(ids.map((id) => ({ namespace: this.documents, key: digestOf(id) })));
  }

  /** By id. A document that does not exist has an entry too. */
  async records(ids: Iterable<string>): Promise<Map<string, DocumentRecord | undefined>> {
    const distinct = [...new Set(ids)];
    const found = distinct.length > 0 ? await this.find(distinct) : [];
    return new Map(distinct.map((id, index) => [id, found[index]?.value]));
  }

  scan(options: { afterId?: number; pageSize?: number } = {}): AsyncGenerator<StoredItem<DocumentRecord>> {
    const after = options.afterId === undefined ? undefined : { namespace: this.documents, id: options.afterId };
    return this.runtime.items.scan(this.documents, { exact: true, after, pageSize: options.pageSize });
  }

  /** The chunks that a document has now. Those of a long one come in no order. */
  async *chunksOf(id: string, known?: DocumentRecord): AsyncGenerator<StoredItem<ChunkRecord>> {
    const document = known ?? (await this.find([id]))[0]?.value;
    if (!document) return;
    for await (const item of this.storedChunks(id, document.chunks > MOST_AT_ONCE)) {
      const value = chunkIn(document, item.value);
      if (value) yield { ...item, value };
    }
  }

  /** Of every edition. Each page costs a pass over its range of keys, so `many` divides the range. */
  async *storedChunks(id: string, many: boolean): AsyncGenerator<StoredItem<ChunkRecord>> {
    const pace = pacer();
    for (const character of many ? DIGEST_CHARACTERS : [""]) {
      yield* this.runtime.items.scan<ChunkRecord>(this.chunks, {
        exact: true,
        keyPrefix: `${digestOf(id)}:${character}`,
      });
      await pace();
    }
  }

  async countChunks(): Promise<number> {
    const { items } = this.runtime;
    if ((await items.count(this.drafts)) === 0) return items.count(this.chunks);
    let chunks = 0;
    for await (const { value } of this.scan()) chunks += value.chunks;
    return chunks;
  }
}
