import { withRoom } from "../columns.js";
import type { Documents } from "./documents.js";

/** Packing is due once reads have scanned this many times as many entries as there are, and overdue at the second. */
const PACK_AFTER_SCANS = [8, 64] as const;
const SLOTS_PER_STEP = 4096;

/**
 * Which slots hold each term. The lists of older slots lie packed in two arrays. Newer slots are scanned, until that has
 * cost about as much as packing them would. So a process that asks one question packs nothing.
 */
export class Postings {
  /** By term: how many live items hold it. */
  frequency: Int32Array = new Int32Array(0);
  #starts = new Int32Array(1);
  #slots = new Int32Array(0);
  #counts = new Uint16Array(0);
  /** The slots before these are in `frequency`, and in the packed lists. */
  #counted = 0;
  #packed = 0;
  #scannedEntries = 0;

  constructor(private readonly documents: Documents) {}

  get bytes(): number {
    return 7 * this.#slots.length + 8 * this.frequency.length;
  }

  get wantsPacking(): boolean {
    return this.#scannedEntries > PACK_AFTER_SCANS[0] * this.#entriesBefore(this.#counted);
  }

  /** For documents that come from a snapshot, with their frequencies. */
  adopt(frequency: Int32Array): void {
    this.frequency = frequency;
    this.#counted = this.documents.slots;
  }

  /** Takes in the slots that were added since the last call. */
  update(termCount: number): void {
    const { columns, entries, slots } = this.documents;
    const { firstEntry, live } = columns;
    const frequency = withRoom(this.frequency, termCount);
    for (let slot = this.#counted; slot < slots; slot++) {
      if (live[slot]) tally(entries.term, firstEntry[slot] ?? 0, firstEntry[slot + 1] ?? 0, frequency, 1);
    }
    // Whoever has just read most of the items can afford to pack them.
    this.#scannedEntries += 2 * PACK_AFTER_SCANS[0] * (this.#entriesBefore(slots) - this.#entriesBefore(this.#counted));
    this.adopt(frequency);
  }

  remove(slot: number): void {
    if (slot >= this.#counted) return;
    tally(this.documents.entries.term, this.#entriesBefore(slot), this.#entriesBefore(slot + 1), this.frequency, -1);
  }

  /** Copies a term's live postings into the given arrays and returns how many there are. */
  read(term: number, slots: Int32Array, counts: Uint16Array): number {
    const { columns, entries } = this.documents;
    const { live, firstEntry } = columns;
    const total = this.#entriesBefore(this.#counted);
    if (this.#scannedEntries > PACK_AFTER_SCANS[1] * total) Array.from(this.pack());
    let size = 0;
    for (let index = this.#starts[term] ?? 0, end = this.#starts[term + 1] ?? 0; index < end; index++) {
      const slot = this.#slots[index] ?? 0;
      if (!live[slot]) continue;
      slots[size] = slot;
      counts[size++] = this.#counts[index] ?? 0;
    }
    if (this.#packed === this.#counted) return size;
    const first = this.#entriesBefore(this.#packed);
    const terms = entries.term.subarray(0, total);
    this.#scannedEntries += total - first;
    for (let at = terms.indexOf(term, first), slot = this.#packed; at >= 0; at = terms.indexOf(term, at + 1)) {
      while ((firstEntry[slot + 1] ?? 0) <= at) slot++;
      if (!live[slot]) continue;
      slots[size] = slot;
      counts[size++] = entries.counts[at] ?? 0;
    }
    return size;
  }

  /** A counting sort of the live entries by term, in steps between which the documents must not change. */
  *pack(): Generator<void> {
    const starts = new Int32Array(this.frequency.length + 1);
    for (let term = 0; term < this.frequency.length; term++)
      starts[term + 1] = (starts[term] ?? 0) + (this.frequency[term] ?? 0);
    const total = starts.at(-1) ?? 0;
    const [free, slots, counts] = [starts.slice(), new Int32Array(total), new Uint16Array(total)];
    for (let slot = 0; slot < this.#counted; slot += SLOTS_PER_STEP) {
      this.#place(slot, Math.min(slot + SLOTS_PER_STEP, this.#counted), free, slots, counts);
      yield;
    }
    [this.#starts, this.#slots, this.#counts] = [starts, slots, counts];
    this.#packed = this.#counted;
    this.#scannedEntries = 0;
  }

  #place(from: number, to: number, free: Int32Array, slots: Int32Array, counts: Uint16Array): void {
    const { firstEntry, live } = this.documents.columns;
    const { term: terms, counts: entryCounts } = this.documents.entries;
    for (let slot = from; slot < to; slot++) {
      if (!live[slot]) continue;
      for (let entry = firstEntry[slot] ?? 0, end = firstEntry[slot + 1] ?? 0; entry < end; entry++) {
        const term = terms[entry] ?? 0;
        const place = free[term] ?? 0;
        free[term] = place + 1;
        slots[place] = slot;
        counts[place] = entryCounts[entry] ?? 0;
      }
    }
  }

  #entriesBefore(slot: number): number {
    return this.documents.columns.firstEntry[slot] ?? 0;
  }
}

/** Adds `step` to the count of each term in a range. */
export function tally(terms: Int32Array, from: number, to: number, counts: Int32Array, step: number): void {
  for (let entry = from; entry < to; entry++) {
    const term = terms[entry] ?? 0;
    counts[term] = (counts[term] ?? 0) + step;
  }
}
