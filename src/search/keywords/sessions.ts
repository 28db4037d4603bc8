import { makeRoom, tableBytes, withRoom } from "../columns.js";
import { type Documents, NONE } from "./documents.js";
import type { Vocabulary } from "./vocabulary.js";

/** A thread that is taken up again after this long starts a new session. */
export const SESSION_GAP_MS = 6 * 3_600_000;

/** Where each turn stands in its conversation. It follows from the live items alone, in order of insertion. */
export class Sessions {
  readonly turns = {
    /** NONE for an item outside any thread. */
    session: new Int32Array(0),
    previous: new Int32Array(0),
    next: new Int32Array(0),
    position: new Int32Array(0),
    /** How many of its terms nobody had used before. */
    newTerms: new Int32Array(0),
  };
  /** By session: how many terms it has. */
  lengths = new Int32Array(0);
  count = 0;
  readonly #lastTurns = new Map<number, number>();
  #used = new Uint8Array(0);
  #placed = 0;
  #lastId = 0;
  #valid = true;

  constructor(
    private readonly documents: Documents,
    private readonly vocabulary: Vocabulary,
  ) {}

  get bytes(): number {
    return tableBytes(this.turns);
  }

  invalidate(): void {
    this.#valid = false;
  }

  /** Appends new turns. After any other change, starts over. */
  update(): void {
    const { documents } = this;
    const { id, live } = documents.columns;
    if (documents.threads.size === 0) return;
    makeRoom(this.turns, documents.slots);
    this.#used = withRoom(this.#used, this.vocabulary.terms.length);
    for (; this.#valid && this.#placed < documents.slots; this.#placed++) {
      if (!live[this.#placed] || (id[this.#placed] ?? 0) <= this.#lastId) this.#valid = false;
      else this.#place(this.#placed);
    }
    if (this.#valid) return;
    this.#lastTurns.clear();
    this.#used.fill(0);
    this.count = 0;
    for (const slot of documents.liveSlots().sort((a, b) => (id[a] ?? 0) - (id[b] ?? 0))) this.#place(slot);
    this.#placed = documents.slots;
    this.#valid = true;
  }

  #place(slot: number): void {
    const { turns } = this;
    const { id, thread: threads, at, length } = this.documents.columns;
    const thread = threads[slot] ?? NONE;
    this.#lastId = id[slot] ?? 0;
    turns.session[slot] = turns.previous[slot] = turns.next[slot] = NONE;
    if (thread === NONE) return;
    const last = this.#lastTurns.get(thread);
    if (last === undefined || Math.abs((at[slot] ?? 0) - (at[last] ?? 0)) > SESSION_GAP_MS) {
      this.lengths = withRoom(this.lengths, this.count + 1);
      this.lengths[this.count] = 0;
      turns.session[slot] = this.count++;
      turns.position[slot] = 0;
    } else {
      turns.session[slot] = turns.session[last] ?? 0;
      turns.position[slot] = (turns.position[last] ?? 0) + 1;
      turns.previous[slot] = last;
      turns.next[last] = slot;
    }
    const session = turns.session[slot] ?? 0;
    this.lengths[session] = (this.lengths[session] ?? 0) + (length[slot] ?? 0);
    this.#lastTurns.set(thread, slot);
    turns.newTerms[slot] = this.#countNewTerms(slot);
  }

  #countNewTerms(slot: number): number {
    const { columns, entries } = this.documents;
    const used = this.#used;
    let count = 0;
    for (let entry = columns.firstEntry[slot] ?? 0, end = columns.firstEntry[slot + 1] ?? 0; entry < end; entry++) {
      const term = entries.term[entry] ?? 0;
      if (used[term]) continue;
      used[term] = 1;
      count += this.vocabulary.isContent[term] ?? 0;
    }
    return count;
  }
}
