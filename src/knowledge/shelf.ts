import { createHash } from "node:crypto";
import { throwIfAborted } from "../errors.js";
import type { Runtime } from "../memory/runtime.js";
import type { ItemChange, ItemPut, StoredItem } from "../storage/items.js";
import { idLabel, KNOWLEDGE } from "../storage/namespaces.js";
import { MIB, tooLarge } from "./checks.js";
import type { Chunk } from "./chunkers/index.js";
import type { Metadata } from "./types.js";

export interface DocumentRecord {
  id: string;
  metadata: Metadata;
  /** Of the content and of every setting that shaped the chunks. */
  digest: string;
  chunks: number;
  /** Only on a document read from disk: its size, times and settings, or null if they cannot be trusted yet. */
  stamp?: string | null;
}

export interface ChunkRecord {
  documentId: string;
  index: number;
  /** The file's name and the headings above the text. Searched with it. */
  context: string;
  text: string;
  metadata: Metadata;
}

/** A new version of a document. Without `content`, only its stamp is renewed; without `record`, it is deleted. */
export interface Revision {
  id: string;
  record?: DocumentRecord;
  content?: ChunkRecord[];
}

export const SEARCHED = ["context", "text"];
const MAX_REPEATED_BYTES = 256 * MIB;

export function digestOf(...parts: (string | Uint8Array)[]): string {
  const hash = createHash("sha256");
  // As UTF-16, since UTF-8 would make all unpaired surrogates equal.
  for (const part of parts)
    hash.update(`${part.length}:`).update(typeof part === "string" ? Buffer.from(part, "utf16le") : part);
  return hash.digest("base64url").slice(0, 22);
}

export function revise(document: Omit<DocumentRecord, "chunks">, chunks: Chunk[], title = ""): Revision {
  if (JSON.stringify([document.id, document.metadata]).length * chunks.length > MAX_REPEATED_BYTES) {
    throw tooLarge(`The id and metadata, repeated on each chunk, pass the limit of ${MAX_REPEATED_BYTES / MIB} MiB.`);
  }
  const content = chunks.map(({ text, headings, ...place }, index): ChunkRecord => {
    const heading = headings.join(" > ");
    // A heading that opens the text is searched there already.
    const above = headings.filter((name) => !text.includes(`# ${name}\n`));
    return {
      documentId: document.id,
      index,
      context: [title, ...above].filter(Boolean).join("\n"),
      text,
      metadata: { heading: heading || undefined, ...place, ...document.metadata },
    };
  });
  return { id: document.id, record: { ...document, chunks: chunks.length }, content };
}

/** One collection's documents and chunks, as items. Keys are hashes, so an id may have any length. */
export class Shelf {
  readonly namespace: string[];
  readonly documents: string[];
  readonly chunks: string[];

  constructor(
    readonly runtime: Runtime,
    name: string,
  ) {
    this.namespace = [...KNOWLEDGE, idLabel("The collection's name", name)];
    this.documents = [...this.namespace, "documents"];
    this.chunks = [...this.namespace, "chunks"];
  }

  find(ids: readonly string[]): Promise<(StoredItem<DocumentRecord> | undefined)[]> {
    return this.runtime.items.getMany(ids.map((id) => ({ namespace: this.documents, key: digestOf(id) })));
  }

  scan(options: { afterId?: number; pageSize?: number } = {}): AsyncGenerator<StoredItem<DocumentRecord>> {
    const after = options.afterId === undefined ? undefined : { namespace: this.documents, id: options.afterId };
    return this.runtime.items.scan(this.documents, { exact: true, after, pageSize: options.pageSize });
  }

  chunksOf(id: string): AsyncGenerator<StoredItem<ChunkRecord>> {
    return this.runtime.items.scan(this.chunks, { exact: true, keyPrefix: `${digestOf(id)}:`, pageSize: 5000 });
  }

  /** Applies revisions of distinct documents in one transaction, and returns how many of them existed. */
  async commit(revisions: readonly Revision[], signal?: AbortSignal): Promise<number> {
    // A guard fails only when another writer got through, so someone always makes progress.
    for (;;) {
      throwIfAborted(signal);
      const stored = await this.find(revisions.map(({ id }) => id));
      const change: Required<ItemChange> = { guards: [], deletes: [], puts: [] };
      for (const [index, revision] of revisions.entries()) await this.#plan(change, revision, stored[index]);
      const idle = change.puts.length + change.deletes.length === 0;
      if (idle || (await this.runtime.search.write(change, { signal }))) return stored.filter(Boolean).length;
    }
  }

  async #plan(
    change: Required<ItemChange>,
    { id, record, content }: Revision,
    old: StoredItem<DocumentRecord> | undefined,
  ): Promise<void> {
    const document = { namespace: this.documents, key: digestOf(id) };
    change.guards.push({ ...document, expected: old });
    if (record && old?.value.digest === record.digest) {
      if (old.value.stamp !== record.stamp) change.puts.push({ ...document, value: record, updatedAt: old.updatedAt });
      return;
    }
    if (record && !content) return;

    const puts = this.#chunkPuts(document.key, content ?? []);
    if (old) {
      for await (const { key, value } of this.chunksOf(id)) {
        const next = puts.get(key);
        if (!next) change.deletes.push({ namespace: this.chunks, key });
        else if (JSON.stringify(next.value) === JSON.stringify(value)) puts.delete(key);
      }
    }
    for (const put of puts.values()) change.puts.push(put);
    if (record) change.puts.push({ ...document, value: record });
    else if (old) change.deletes.push(document);
  }

  /** Keyed by content, so that a chunk keeps its vector when an edit only moves it. */
  #chunkPuts(documentKey: string, content: ChunkRecord[]): Map<string, ItemPut> {
    const puts = new Map<string, ItemPut>();
    for (const value of content) {
      const plain = `${documentKey}:${digestOf(value.context, value.text)}`;
      const key = puts.has(plain) ? `${plain}:${value.index}` : plain;
      puts.set(key, { namespace: this.chunks, key, value, fields: SEARCHED });
    }
    return puts;
  }
}
