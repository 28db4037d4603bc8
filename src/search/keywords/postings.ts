import { withRoom } from "../columns.js";
import type { Documents } from "./documents.js";

/** Which slots hold each term. Most lists lie packed in two arrays; recent slots wait in small lists of their own. */
export class Postings {
  /** By term: how many live items hold it. */
  frequency = new Int32Array(0);
  #starts = new Int32Array(1);
  #slots = new Int32Array(0);
  #counts = new Uint16Array(0);
  /** By term: pairs of slot and counts. */
  readonly #recent = new Map<number, number[]>();
  #covered = 0;

  constructor(private readonly documents: Documents) {}

  get bytes(): number {
    return 7 * this.#slots.length + 8 * this.frequency.length;
  }

  /** Takes in the slots that were added since the last call. */
  update(termCount: number): void {
    const { columns, entries, slots } = this.documents;
    const packed = this.#slots.length;
    if (this.#covered === slots) return;
    if ((columns.firstEntry[slots] ?? 0) - packed > packed / 8) {
      this.#pack(termCount);
      return;
    }
    this.frequency = withRoom(this.frequency, termCount);
    for (let slot = this.#covered; slot < slots; slot++) {
      if (!columns.live[slot]) continue;
      for (let entry = columns.firstEntry[slot] ?? 0; entry < (columns.firstEntry[slot + 1] ?? 0); entry++) {
        const term = entries.term[entry] ?? 0;
        const list = this.#recent.get(term) ?? [];
        list.push(slot, entries.counts[entry] ?? 0);
        this.#recent.set(term, list);
        this.frequency[term] = (this.frequency[term] ?? 0) + 1;
      }
    }
    this.#covered = slots;
  }

  remove(slot: number): void {
    if (slot >= this.#covered) return;
    for (const term of this.documents.termsOf(slot)) this.frequency[term] = (this.frequency[term] ?? 0) - 1;
  }

  /** Copies a term's live postings into the given arrays and returns how many there are. */
  read(term: number, slots: Int32Array, counts: Uint16Array): number {
    const { live } = this.documents.columns;
    let size = 0;
    for (let index = this.#starts[term] ?? 0, end = this.#starts[term + 1] ?? 0; index < end; index++) {
      const slot = this.#slots[index] ?? 0;
      if (!live[slot]) continue;
      slots[size] = slot;
      counts[size++] = this.#counts[index] ?? 0;
    }
    const recent = this.#recent.get(term) ?? [];
    for (let index = 0; index < recent.length; index += 2) {
      if (!live[recent[index] ?? 0]) continue;
      slots[size] = recent[index] ?? 0;
      counts[size++] = recent[index + 1] ?? 0;
    }
    return size;
  }

  /** A counting sort of all entries by term. */
  #pack(termCount: number): void {
    const { columns, entries, slots: slotCount } = this.documents;
    const { firstEntry, live } = columns;
    const total = firstEntry[slotCount] ?? 0;
    const starts = new Int32Array(termCount + 1);
    for (let entry = 0; entry < total; entry++) {
      const next = (entries.term[entry] ?? 0) + 1;
      starts[next] = (starts[next] ?? 0) + 1;
    }
    for (let term = 0; term < termCount; term++) starts[term + 1] = (starts[term + 1] ?? 0) + (starts[term] ?? 0);
    const [free, frequency] = [starts.slice(), new Int32Array(termCount)];
    const [slots, counts] = [new Int32Array(total), new Uint16Array(total)];
    for (let slot = 0, entry = 0; slot < slotCount; slot++) {
      for (const end = firstEntry[slot + 1] ?? 0; entry < end; entry++) {
        const term = entries.term[entry] ?? 0;
        const place = free[term] ?? 0;
        free[term] = place + 1;
        slots[place] = slot;
        counts[place] = entries.counts[entry] ?? 0;
        frequency[term] = (frequency[term] ?? 0) + (live[slot] ?? 0);
      }
    }
    [this.#starts, this.#slots, this.#counts, this.frequency] = [starts, slots, counts, frequency];
    this.#recent.clear();
    this.#covered = slotCount;
  }
}
