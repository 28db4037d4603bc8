import { type Column, makeRoom, tableBytes, withRoom } from "../columns.js";
import type { Period } from "../time/periods.js";
import type { ItemContext } from "../types.js";

export const NONE = -1;

export interface DocumentFacts extends ItemContext {
  id: number;
  scopeId: number;
  /** From `shortDigest`. */
  digest: number;
  expiresAt: number | null;
  /** How many terms it has, stop words aside. */
  length: number;
  /** Whether its speaker talks about themselves. */
  personal: boolean;
  /** The dates that its text names. */
  periods: Period[];
}

export const shortDigest = (digest: string): number => Buffer.from(digest, "base64url").readInt32LE();

/** The items of one index, in columns. Each has a slot; a changed item takes a new one and leaves the old one dead. */
export class Documents {
  readonly columns = {
    live: new Uint8Array(0),
    id: new Float64Array(0),
    scopeId: new Float64Array(0),
    digest: new Int32Array(0),
    expiresAt: new Float64Array(0),
    length: new Int32Array(0),
    /** NaN when unknown. */
    at: new Float64Array(0),
    thread: new Int32Array(0),
    speaker: new Int32Array(0),
    byUser: new Uint8Array(0),
    personal: new Uint8Array(0),
    /** A slot's entries and periods end where those of the next one start. */
    firstEntry: new Int32Array(1),
    firstPeriod: new Int32Array(1),
  };
  /** One entry for each distinct term of each slot. */
  readonly entries = { term: new Int32Array(0), counts: new Uint16Array(0) };
  /** Pairs of first and last day. */
  periods = new Int32Array(0);
  threads = new Map<string, number>();
  speakers = new Map<string, number>();
  readonly slotOf = new Map<number, number>();
  slots = 0;
  totalLength = 0;
  /** No item expires before this. */
  nextExpiry = Number.POSITIVE_INFINITY;

  get size(): number {
    return this.slotOf.size;
  }

  get bytes(): number {
    return tableBytes(this.columns) + tableBytes(this.entries) + 40 * this.size + 100 * this.threads.size;
  }

  /** `counts` is by term. */
  add(facts: DocumentFacts, terms: readonly number[], counts: Column): void {
    const { columns, entries } = this;
    const slot = this.slots++;
    if (slot + 2 > columns.live.length) makeRoom(columns, slot + 2);
    columns.live[slot] = 1;
    columns.id[slot] = facts.id;
    columns.scopeId[slot] = facts.scopeId;
    columns.digest[slot] = facts.digest;
    columns.length[slot] = facts.length;
    columns.at[slot] = facts.at ?? Number.NaN;
    columns.thread[slot] = numbered(this.threads, facts.threadId);
    // A tool's name is no speaker.
    columns.speaker[slot] = numbered(this.speakers, facts.role === "tool" ? undefined : facts.name);
    columns.byUser[slot] = facts.role === "user" ? 1 : 0;
    columns.personal[slot] = facts.personal ? 1 : 0;
    this.setExpiry(slot, facts.expiresAt);

    let entry = columns.firstEntry[slot] ?? 0;
    if (entry + terms.length > entries.term.length) makeRoom(entries, entry + terms.length);
    for (const term of terms) {
      entries.term[entry] = term;
      entries.counts[entry++] = counts[term] ?? 0;
    }
    columns.firstEntry[slot + 1] = entry;

    const firstPeriod = columns.firstPeriod[slot] ?? 0;
    columns.firstPeriod[slot + 1] = firstPeriod + 2 * facts.periods.length;
    if (facts.periods.length > 0) {
      this.periods = withRoom(this.periods, firstPeriod + 2 * facts.periods.length);
      this.periods.set(facts.periods.flat(), firstPeriod);
    }
    this.slotOf.set(facts.id, slot);
    this.totalLength += facts.length;
  }

  remove(slot: number): void {
    this.columns.live[slot] = 0;
    this.slotOf.delete(this.columns.id[slot] ?? 0);
    this.totalLength -= this.columns.length[slot] ?? 0;
  }

  setExpiry(slot: number, expiresAt: number | null): void {
    this.columns.expiresAt[slot] = expiresAt ?? Number.POSITIVE_INFINITY;
    if (expiresAt !== null) this.nextExpiry = Math.min(this.nextExpiry, expiresAt);
  }

  /** The slots whose time is up, as far as is known here: reading an item can put its expiry off. */
  dueToExpire(now: number): number[] {
    if (now < this.nextExpiry) return [];
    const slots = this.liveSlots();
    const expiry = (slot: number): number => this.columns.expiresAt[slot] ?? 0;
    this.nextExpiry = slots.reduce((next, slot) => Math.min(next, expiry(slot)), Number.POSITIVE_INFINITY);
    return slots.filter((slot) => expiry(slot) <= now);
  }

  speaks(speaker: number): boolean {
    const { speaker: speakers, live } = this.columns;
    let slot = speakers.indexOf(speaker);
    while (slot >= 0 && !live[slot]) slot = speakers.indexOf(speaker, slot + 1);
    return slot >= 0;
  }

  liveSlots(): number[] {
    return [...this.slotOf.values()];
  }

  /** The terms of a slot. The view is valid until the next `add`. */
  termsOf(slot: number): Int32Array {
    return this.entries.term.subarray(this.columns.firstEntry[slot], this.columns.firstEntry[slot + 1]);
  }
}

function numbered(names: Map<string, number>, name: string | undefined): number {
  if (name === undefined) return NONE;
  const known = names.get(name);
  if (known !== undefined) return known;
  names.set(name, names.size);
  return names.size - 1;
}
