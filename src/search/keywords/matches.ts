import { fromWallTime, toWallTime } from "../../support/time-zones.js";
import { withRoom } from "../columns.js";
import { DAY_MS, dayOf, daysBetween, type Period } from "../time/periods.js";
import { NONE } from "./documents.js";
import type { KeywordIndex } from "./keyword-index.js";
import { type Asking, type Query, type QueryTerm, rarity } from "./query.js";
import { exact, Tally } from "./tally.js";
import { askedIn, statedIn } from "./term-counter.js";
import type { Weights } from "./weights.js";

/** Beside rarer terms, one that this many items hold raises close neighbours but makes no candidates of them. */
const COMMON_FROM = 256;

/** How well items, their surroundings and their dates match. The buffers serve one query after another. */
export class Matches {
  /** By slot: BM25 of the item alone, and of a window around it. Every candidate has a window score. */
  readonly own = new Tally();
  readonly window = new Tally();
  /** By slot: the weight of the query terms that the item holds. */
  readonly covered = new Tally();
  readonly date = new Tally();
  readonly related = new Tally();
  /** By session. */
  readonly session = new Tally();
  readonly relatedSession = new Tally();
  /** How much a full match of the date counts. */
  dateWeight = 0;
  /** By term id: how many of the user's turns hold it. */
  readonly userTurns = new Map<number, number>();
  readonly #inWindow = new Tally();
  readonly #inSession = new Tally();
  #slots = new Int32Array(0);
  #counts = new Uint16Array(0);

  reset({ documents, sessions }: KeywordIndex): void {
    for (const tally of [this.own, this.window, this.covered, this.date, this.related]) tally.reset(documents.slots);
    this.session.reset(sessions.count);
    this.relatedSession.reset(sessions.count);
    this.#slots = withRoom(this.#slots, documents.slots);
    this.#counts = withRoom(this.#counts, documents.slots);
    this.dateWeight = 0;
    this.userTurns.clear();
  }

  /** Add the rarest first. */
  addTerm(index: KeywordIndex, term: QueryTerm, { isSentence, onlyStopWords }: Query, weights: Weights): void {
    const { documents, sessions } = index;
    const size = index.postings.read(term.id, this.#slots, this.#counts);
    const worth = term.weight * rarity(size, documents.size);
    const { saturation } = weights;
    const inTurns = sessions.count > 0 && !onlyStopWords;
    // Words to look up are sought where they stand; a question may well be answered nearby.
    const [asked, reply, reach] = inTurns && isSentence ? [weights.asked, weights.reply, 1] : [1, 0, 0.25];
    const [base, slope] = lengthNorm(documents.totalLength / documents.size, weights.lengthEffect);
    const { length, byUser } = documents.columns;
    const { next, previous } = sessions.turns;
    const findsNeighbours = size < COMMON_FROM || this.window.size === 0;
    const steps = findsNeighbours ? undefined : 2;
    const [after, before] = [weights.after.slice(0, steps), weights.before.slice(0, steps)];
    const inWindow = this.#inWindow.reset(documents.slots);
    let userTurns = 0;
    for (let posting = 0; posting < size; posting++) {
      const slot = this.#slots[posting] ?? 0;
      userTurns += byUser[slot] ?? 0;
      const counts = this.#counts[posting] ?? 0;
      const scale = 1 / (base + slope * (length[slot] ?? 0));
      const count = (statedIn(counts) + asked * askedIn(counts)) * scale;
      this.own.add(slot, (worth * count) / (count + saturation));
      this.covered.add(slot, worth);
      inWindow.add(slot, exact(count));
      if (!inTurns) continue;
      const nearby = (statedIn(counts) + askedIn(counts)) * scale * reach;
      spread(inWindow, next, slot, nearby, after);
      spread(inWindow, previous, slot, nearby, before);
      const answer = next[slot] ?? NONE;
      if (answer !== NONE && askedIn(counts) > 0) inWindow.add(answer, exact(reply * askedIn(counts) * scale));
    }
    this.userTurns.set(term.id, userTurns);
    for (let touched = 0; touched < inWindow.size; touched++) {
      const slot = inWindow.keys[touched] ?? 0;
      if (!findsNeighbours && this.own.get(slot) === 0 && this.window.get(slot) === 0) continue;
      const count = inWindow.get(slot);
      this.window.add(slot, (worth * count) / (count + saturation));
    }
    if (!inTurns) return;
    const holders = this.#countInSessions(index, size);
    this.#scoreSessions(index, this.session, term.weight * rarity(holders, sessions.count), weights);
  }

  addRelatedTerm(index: KeywordIndex, term: number, share: number, weights: Weights): void {
    const { documents } = index;
    const size = index.postings.read(term, this.#slots, this.#counts);
    const [base, slope] = lengthNorm(documents.totalLength / documents.size, weights.lengthEffect);
    for (let posting = 0; posting < size; posting++) {
      const slot = this.#slots[posting] ?? 0;
      const counts = this.#counts[posting] ?? 0;
      const count = (statedIn(counts) + askedIn(counts)) / (base + slope * (documents.columns.length[slot] ?? 0));
      this.related.add(slot, (share * count) / (count + weights.saturation));
    }
    if (index.sessions.count === 0) return;
    this.#countInSessions(index, size);
    this.#scoreSessions(index, this.relatedSession, share, weights);
  }

  /** An item matches a period by being said in or near it, or by naming a time in it. */
  addPeriods({ documents }: KeywordIndex, periods: Period[], { weights, timeZone }: Asking): void {
    const { live, at, firstPeriod } = documents.columns;
    const fade = weights.dateFadeDays;
    // The offsets at a period's two ends serve for the days around it, so that no item needs a look-up of its own.
    const spans = periods.map((period) => {
      const [start = 0, end = 0] = [period[0], period[1] + 1].map((day) => fromWallTime(day * DAY_MS, timeZone));
      return { period, start, end, offset: toWallTime(start, timeZone) - start };
    });
    let total = 0;
    for (let slot = 0; slot < documents.slots; slot++) {
      if (!live[slot]) continue;
      const time = at[slot] ?? 0;
      let match = 0;
      for (const { period, start, end, offset } of spans) {
        const distance = Math.max(0, Math.ceil((start - time) / DAY_MS), Math.floor((time - end) / DAY_MS) + 1);
        if (distance <= 2 * fade) match = Math.max(match, Math.exp(-distance / fade));
        for (let named = firstPeriod[slot] ?? 0; named < (firstPeriod[slot + 1] ?? 0); named += 2) {
          // The index read "yesterday" by the UTC day, which may not have been the speaker's.
          const shift = dayOf(time + offset) - dayOf(time);
          const first = (documents.periods[named] ?? 0) + Math.min(shift, 0);
          const last = (documents.periods[named + 1] ?? 0) + Math.max(shift, 0);
          // "Last year" says little about any one of its days.
          const precision = Math.min(1, (period[1] - period[0] + 7) / (last - first + 1));
          if (precision > 0.1 && daysBetween(period, first, last) === 0) match = Math.max(match, precision);
        }
      }
      if (match === 0) continue;
      this.date.add(slot, match);
      total += exact(match);
    }
    this.dateWeight = weights.date * rarity(total, documents.size);
  }

  /** "Last time" is a date that these turns match in full. */
  addOccasion({ documents }: KeywordIndex, turns: number[], weights: Weights): void {
    for (const slot of turns) this.date.add(slot, 1 - this.date.get(slot));
    if (turns.length > 0) this.dateWeight = Math.max(this.dateWeight, weights.date * rarity(1, documents.size));
  }

  /** Adds up the postings that were read last by session, and returns how many sessions have any. */
  #countInSessions({ sessions }: KeywordIndex, size: number): number {
    const inSession = this.#inSession.reset(sessions.count);
    for (let posting = 0; posting < size; posting++) {
      const session = sessions.turns.session[this.#slots[posting] ?? 0] ?? NONE;
      const counts = this.#counts[posting] ?? 0;
      if (session !== NONE) inSession.add(session, statedIn(counts) + askedIn(counts));
    }
    return inSession.size;
  }

  #scoreSessions({ documents, sessions }: KeywordIndex, scores: Tally, worth: number, weights: Weights): void {
    const [base, slope] = lengthNorm(documents.totalLength / sessions.count, weights.sessionLengthEffect);
    for (let touched = 0; touched < this.#inSession.size; touched++) {
      const session = this.#inSession.keys[touched] ?? 0;
      const count = this.#inSession.get(session) / (base + slope * (sessions.lengths[session] ?? 0));
      scores.add(session, (worth * count) / (count + weights.sessionSaturation));
    }
  }
}

/** BM25 divides a count by `base + slope * length`. */
export function lengthNorm(averageLength: number, effect: number): [base: number, slope: number] {
  return [1 - effect, effect / (averageLength || 1)];
}

function spread(tally: Tally, links: Int32Array, from: number, count: number, shares: number[]): void {
  let slot = links[from] ?? NONE;
  for (let step = 0; step < shares.length && slot !== NONE; step++) {
    tally.add(slot, exact(count * (shares[step] ?? 0)));
    slot = links[slot] ?? NONE;
  }
}
