import { throwIfAborted } from "../../errors.js";
import type { ItemChange, ItemPut, StoredItem } from "../../storage/items.js";
import { chunkKey, chunkPut, type DocumentRecord, digestOf, MOST_AT_ONCE, type Revision } from "../records.js";
import type { Shelf } from "../shelf.js";
import { writeEdition } from "./edition.js";

/**
 * Applies short revisions of distinct documents, and returns how many of the documents existed. They share one
 * transaction, but for those that replace a long document.
 */
export async function commit(shelf: Shelf, revisions: readonly Revision[], signal?: AbortSignal): Promise<number> {
  const { items, search } = shelf.runtime;
  // A guard fails only when another writer got through, so someone always makes progress.
  for (;;) {
    throwIfAborted(signal);
    const keys = revisions.map(({ id }) => digestOf(id));
    const found = await items.getMany<DocumentRecord>(
      [shelf.documents, shelf.drafts].flatMap((namespace) => keys.map((key) => ({ namespace, key }))),
    );
    const change: Required<ItemChange> = { guards: [], deletes: [], puts: [] };
    const long: Revision[] = [];
    for (const [index, revision] of revisions.entries()) {
      const [old, draft] = [found[index], found[keys.length + index]];
      const { record, content } = revision;
      const document = { namespace: shelf.documents, key: keys[index] as string };
      if (record && old?.value.digest === record.digest) {
        if (old.value.stamp === record.stamp) continue;
        change.guards.push({ ...document, expected: old });
        change.puts.push({ ...document, value: { ...old.value, stamp: record.stamp }, updatedAt: old.updatedAt });
      } else if (!record || content) {
        if (draft || (old?.value.chunks ?? 0) > MOST_AT_ONCE) long.push(revision);
        else await plan(shelf, change, revision, old);
      }
    }
    if (change.puts.length + change.deletes.length > 0 && !(await search.write(change, { signal }))) continue;
    for (const { id, record, content = [] } of long) await writeEdition(shelf, id, [content], () => record, signal);
    return found.slice(0, keys.length).filter(Boolean).length;
  }
}

async function plan(
  shelf: Shelf,
  change: Required<ItemChange>,
  { id, record, content = [] }: Revision,
  old: StoredItem<DocumentRecord> | undefined,
): Promise<void> {
  const document = { namespace: shelf.documents, key: digestOf(id) };
  change.guards.push({ ...document, expected: old }, { namespace: shelf.drafts, key: document.key, expected: null });
  const puts = new Map<string, ItemPut>();
  for (const value of content) {
    const plain = chunkKey(document.key, value);
    const key = puts.has(plain) ? `${plain}:${value.index}` : plain;
    puts.set(key, chunkPut(shelf.chunks, key, value));
  }
  for await (const { key, value } of old ? shelf.storedChunks(id, false) : []) {
    const next = puts.get(key);
    if (!next) change.deletes.push({ namespace: shelf.chunks, key });
    else if (JSON.stringify(next.value) === JSON.stringify(value)) puts.delete(key);
  }
  change.puts.push(...puts.values());
  if (record) change.puts.push({ ...document, value: record });
  else if (old) change.deletes.push(document);
}
