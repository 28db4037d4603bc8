import { isDeepStrictEqual } from "node:util";
import type { ItemContent, ItemRow, ItemStorage, VectorContent } from "../../storage/port/index.js";
import type { Part } from "./part.js";

const PAGE = 500;
const BATCH_CHARACTERS = 8_000_000;

/** In order of insertion within each namespace, which the target then keeps. */
async function* batches(storage: ItemStorage): AsyncGenerator<ItemRow[]> {
  for (let after: ItemRow | undefined; ; ) {
    const rows = await storage.list({ prefix: "", after, limit: PAGE });
    let [start, characters] = [0, 0];
    for (const [index, row] of rows.entries()) {
      characters += row.value.length;
      if (characters < BATCH_CHARACTERS && index < rows.length - 1) continue;
      yield rows.slice(start, index + 1);
      [start, characters] = [index + 1, 0];
    }
    if (rows.length < PAGE) return;
    after = rows.at(-1);
  }
}

/** Ids and versions belong to the storage that gave them. */
function contentOf({ id, scopeId, version, ...content }: ItemRow): ItemContent {
  return content;
}

/** Each row's vector, if it has one. */
async function vectorsOf(
  storage: ItemStorage,
  rows: (ItemRow | undefined)[],
): Promise<(Omit<VectorContent, "itemId"> | undefined)[]> {
  const stored = await storage.getVectors(rows.flatMap((row) => row?.id ?? []));
  const byItem = new Map(stored.map(({ itemId, version, ...vector }) => [itemId, vector]));
  return rows.map((row) => row && byItem.get(row.id));
}

export function itemsPart(from: ItemStorage, to: ItemStorage): Part {
  return {
    async copy(tally): Promise<void> {
      for await (const rows of batches(from)) {
        await to.write({ guards: [], deletes: [], puts: rows.map((row) => ({ ...contentOf(row), ifAbsent: true })) });
        tally("items", rows.length);
        const vectors = await vectorsOf(from, rows);
        if (!vectors.some(Boolean)) continue;
        const copies = await to.get(rows);
        const held = await vectorsOf(to, copies);
        const missing = copies.flatMap((copy, i) => {
          const vector = vectors[i];
          return copy && vector && !held[i] ? [{ ...vector, itemId: copy.id }] : [];
        });
        await to.putVectors(missing);
        tally("vectors", missing.length);
      }
    },
    async *check(tally): AsyncGenerator<string> {
      for await (const rows of batches(from)) {
        const copies = await to.get(rows);
        const [vectors, held] = await Promise.all([vectorsOf(from, rows), vectorsOf(to, copies)]);
        for (const [i, row] of rows.entries()) {
          const copy = copies[i];
          if (!isDeepStrictEqual(contentOf(row), copy && contentOf(copy))) yield `item ${row.namespace}${row.key}`;
          else if (vectors[i] && !isDeepStrictEqual(vectors[i], held[i])) yield `vector ${row.namespace}${row.key}`;
        }
        tally("items", rows.length);
        tally("vectors", vectors.filter(Boolean).length);
      }
    },
  };
}
