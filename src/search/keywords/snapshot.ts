import { pacer } from "../../support/pacer.js";
import type { Column } from "../columns.js";
import { Documents, NONE } from "./documents.js";
import { KeywordIndex, type Reading } from "./keyword-index.js";
import { Vocabulary } from "./vocabulary.js";

/** An index as plain data. It holds nothing of removed items: no term, thread or name. */
export type KeywordSnapshot = Pick<Documents, "columns" | "entries" | "periods" | "threads" | "speakers"> & {
  size: number;
  terms: string[];
};

/** The index must not change meanwhile. */
export async function snapshotOf({ documents, vocabulary }: KeywordIndex): Promise<KeywordSnapshot> {
  const pace = pacer();
  const slots = documents.liveSlots();
  const { firstEntry, firstPeriod } = documents.columns;
  const columns = Object.fromEntries(
    Object.entries(documents.columns).map(([name, column]) => {
      const kept = column.slice(0, slots.length + 1).fill(0);
      for (let index = 0; index < slots.length; index++) kept[index] = column[slots[index] ?? 0] ?? 0;
      return [name, kept];
    }),
  ) as Documents["columns"];
  await pace();
  const term = keepRanges(documents.entries.term, firstEntry, slots, columns.firstEntry);
  await pace();
  const counts = keepRanges(documents.entries.counts, firstEntry, slots, columns.firstEntry);
  await pace();
  const numbers = (names: Map<string, number>, column: Int32Array): Map<string, number> =>
    new Map(renumber(column.subarray(0, slots.length), [...names.keys()]).map((name, number) => [name, number]));
  return {
    size: slots.length,
    columns,
    entries: { term, counts },
    periods: keepRanges(documents.periods, firstPeriod, slots, columns.firstPeriod),
    terms: renumber(term, vocabulary.terms),
    threads: numbers(documents.threads, columns.thread),
    speakers: numbers(documents.speakers, columns.speaker),
  };
}

export function indexFrom({ size, terms, ...parts }: KeywordSnapshot, reading: Reading): KeywordIndex {
  const vocabulary = new Vocabulary(reading.analyzer);
  for (const term of terms) vocabulary.add(term);
  const documents = Object.assign(new Documents(), parts, { slots: size, nextExpiry: Number.NEGATIVE_INFINITY });
  for (let slot = 0; slot < size; slot++) {
    documents.slotOf.set(parts.columns.id[slot] ?? 0, slot);
    documents.totalLength += parts.columns.length[slot] ?? 0;
  }
  return new KeywordIndex(reading, documents, vocabulary);
}

/** The ranges of `values` that belong to `slots`, end to end. Writes where each now starts into `newStarts`. */
function keepRanges<T extends Column>(values: T, starts: Int32Array, slots: number[], newStarts: Int32Array): T {
  const kept = values.slice() as T;
  let size = 0;
  for (const [index, slot] of slots.entries()) {
    newStarts[index] = size;
    for (let at = starts[slot] ?? 0, end = starts[slot + 1] ?? 0; at < end; at++) kept[size++] = values[at] ?? 0;
  }
  newStarts[slots.length] = size;
  return kept.slice(0, size) as T;
}

/** Numbers the names that `column` uses from 0, in place, and returns them. */
function renumber(column: Int32Array, names: string[]): string[] {
  const numbers = new Int32Array(names.length).fill(NONE);
  const used: string[] = [];
  for (let index = 0; index < column.length; index++) {
    const old = column[index] ?? NONE;
    if (old === NONE) continue;
    if (numbers[old] === NONE) numbers[old] = used.push(names[old] ?? "") - 1;
    column[index] = numbers[old] ?? NONE;
  }
  return used;
}
