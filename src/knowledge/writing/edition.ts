import { randomBytes } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { codeOf, MnemographError, throwIfAborted } from "../../errors.js";
import type { Guard, ItemChange, ItemKey, ItemPut } from "../../storage/items.js";
import { untilAborted } from "../../support/abort.js";
import { inGroups } from "../groups.js";
import { type ChunkRecord, chunkIn, chunkKey, chunkPut, type DocumentRecord, digestOf } from "../records.js";
import type { Shelf } from "../shelf.js";

const SWEPT_AT_ONCE = 200;

type Slices = Iterable<ChunkRecord[]> | AsyncIterable<ChunkRecord[]>;

/**
 * Replaces a long document in many short transactions. Its chunks are written beside the earlier ones, as an edition
 * that no search shows. One write of the document's record then makes that edition the one that counts.
 * `finish` gives that record, or undefined to delete the document. Until then, any failure leaves the earlier version.
 */
export function writeEdition(
  shelf: Shelf,
  id: string,
  slices: Slices,
  finish: () => DocumentRecord | undefined,
  signal?: AbortSignal,
): Promise<void> {
  const work = async (): Promise<void> => {
    const draft = await Draft.open(shelf, id);
    try {
      for await (const slice of slices) await draft.add(slice, signal);
      throwIfAborted(signal);
      await draft.publish(finish());
    } catch (error) {
      // What this cannot remove stays unseen, and the next ingest removes it.
      await draft.close().catch(() => {});
      throw error;
    }
    await draft.close();
  };
  // An abort does not wait for the clearing up.
  return untilAborted(shelf.runtime.locks.hold(lockOf(shelf, id), work, { signal, timeoutMs: Infinity }), signal);
}

/** Removes what writers left that were killed. Those that are still at work hold their locks. */
export async function sweepDrafts(shelf: Shelf): Promise<void> {
  const { items, locks } = shelf.runtime;
  for await (const { value } of items.scan<{ id: string }>(shelf.drafts, { exact: true })) {
    await locks
      .hold(lockOf(shelf, value.id), async () => (await Draft.open(shelf, value.id)).close(), { timeoutMs: 0 })
      .catch((error) => {
        if (codeOf(error) !== "conflict") throw error;
      });
  }
}

function lockOf(shelf: Shelf, id: string): string {
  return `knowledge:${digestOf(...shelf.namespace, id)}`;
}

class Draft {
  readonly #edition = randomBytes(6).toString("base64url");
  /** False once it is sure that no chunk of another edition exists. */
  #mixed = true;

  /** While the draft's item exists, other writers of the document wait for the lock. */
  static async open(shelf: Shelf, id: string): Promise<Draft> {
    const { items } = shelf.runtime;
    const place = { namespace: shelf.drafts, key: digestOf(id) };
    const abandoned = await items.get(place.namespace, place.key);
    await items.write({ puts: [{ ...place, value: { id } }] });
    const [own, document] = await items.getMany<DocumentRecord>([place, { ...place, namespace: shelf.documents }]);
    return new Draft(shelf, id, { ...place, expected: own }, document?.value, !abandoned && !document);
  }

  private constructor(
    private readonly shelf: Shelf,
    private readonly id: string,
    private readonly guard: Guard & ItemKey,
    private readonly earlier: DocumentRecord | undefined,
    private readonly isFirst: boolean,
  ) {}

  async add(slice: ChunkRecord[], signal?: AbortSignal): Promise<void> {
    throwIfAborted(signal);
    const keys = slice.map((chunk) => chunkKey(this.guard.key, chunk));
    const stored = await this.#stored(keys);
    const seen = new Set<string>();
    const repeats: string[] = [];
    for (const [at, key] of keys.entries()) {
      if (seen.has(key) || stored.get(key)?.edition === this.#edition) {
        keys[at] = `${key}:${slice[at]?.index}`;
        repeats.push(keys[at]);
      }
      seen.add(key);
    }
    for (const [key, chunk] of await this.#stored(this.earlier ? repeats : [])) stored.set(key, chunk);
    const puts = slice.map((chunk, at) => {
      const key = keys[at] as string;
      const value = { edition: this.#edition, before: this.#before(chunk, stored.get(key)), ...chunk };
      return chunkPut(this.shelf.chunks, key, value);
    });
    await this.#write({ puts }, (change) => this.shelf.runtime.search.write(change, { signal }));
  }

  async publish(record: DocumentRecord | undefined): Promise<void> {
    const document = { namespace: this.shelf.documents, key: this.guard.key };
    const value = { ...record, edition: this.#edition };
    await this.#write(record ? { puts: [{ ...document, value }] } : { deletes: [document] });
    this.#mixed = !this.isFirst;
  }

  /** Leaves only the chunks of the edition that counts, whether that is this one or the earlier. */
  async close(): Promise<void> {
    const { shelf } = this;
    // Read again, since a write that was reported as failed may have been made.
    const document = (await shelf.find([this.id]))[0]?.value;
    for await (const group of inGroups(this.#mixed ? shelf.storedChunks(this.id, true) : [], SWEPT_AT_ONCE)) {
      const [deletes, puts]: [ItemKey[], ItemPut[]] = [[], []];
      for (const { key, value } of group) {
        const current = chunkIn(document, value);
        if (!current) deletes.push({ namespace: shelf.chunks, key });
        else if (current.edition !== value.edition || value.before?.metadata)
          puts.push(chunkPut(shelf.chunks, key, current));
      }
      if (deletes.length + puts.length > 0) await this.#write({ deletes, puts });
    }
    await this.#write({ deletes: [this.guard] });
  }

  #before(chunk: ChunkRecord, stored: ChunkRecord | undefined): ChunkRecord["before"] {
    const earlier = stored && chunkIn(this.earlier, stored);
    if (!earlier) return undefined;
    const { edition, index, metadata } = earlier;
    return JSON.stringify(metadata) === JSON.stringify(chunk.metadata)
      ? { edition, index }
      : { edition, index, metadata };
  }

  async #stored(keys: string[]): Promise<Map<string, ChunkRecord>> {
    const places = keys.map((key) => ({ namespace: this.shelf.chunks, key }));
    const items = places.length > 0 ? await this.shelf.runtime.items.getMany<ChunkRecord>(places) : [];
    return new Map(items.flatMap((item) => (item ? [[item.key, item.value]] : [])));
  }

  /** By default nothing is embedded, since only `add` brings new text. */
  async #write(
    change: ItemChange,
    write = (guarded: ItemChange) => this.shelf.runtime.items.write(guarded),
  ): Promise<void> {
    if (!(await write({ ...change, guards: [this.guard] }))) {
      throw new MnemographError("conflict", "Another writer took the document over. Try again.", { retryable: true });
    }
    await setImmediate();
  }
}
