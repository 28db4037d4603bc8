import { pacer } from "../../support/pacer.js";
import { best } from "../columns.js";
import { NONE } from "./documents.js";
import { Evidence, evidenceOdds } from "./evidence.js";
import type { KeywordIndex } from "./keyword-index.js";
import { lastSessionTurns } from "./last-session.js";
import { Matches } from "./matches.js";
import type { Query } from "./query.js";
import { FEEDBACK_ITEMS, relatedTerms } from "./related-terms.js";
import { Tally } from "./tally.js";
import { ODDS_POWER, type Weights } from "./weights.js";

/** A turn draws on more signals than a lone item. This puts the two on one scale. */
const TURN_SCALE = 0.45;
/** Among fewer items, the terms that the best ones share are chance. */
const MIN_ITEMS_FOR_FEEDBACK = 30;
/** So many of the best matches get a closer look, or twice as many as are wanted. */
const EVIDENCE_POOL = 160;
/** In an overview, any turn of the user's counts for this share of a full match. */
const OVERVIEW_MATCH = 0.02;

export interface KeywordMatch {
  /** In (0, 1). */
  score: number;
  /** The share of the query's terms that the item itself holds, by their rarity. */
  coverage: number;
  /** They add up to the score. */
  signals: Record<string, number>;
}

/** The buffers of the last ranking, for the next. Rankings that overlap make their own. */
let spare: { matches: Matches; scores: Tally } | undefined;

/** One query's scores. */
export class Ranking {
  #topScore = 0;
  /** By slot, after `weighEvidence`. */
  #weighed: Map<number, number> | undefined;

  /** The ranking is valid only while `read` runs. The index must not change meanwhile. */
  static async with<T>(index: KeywordIndex, query: Query, read: (ranking: Ranking) => T): Promise<T> {
    const buffers = spare ?? { matches: new Matches(), scores: new Tally() };
    spare = undefined;
    const ranking = new Ranking(index, query, query.asking.weights, buffers.matches, buffers.scores);
    await ranking.#score();
    const result = read(ranking);
    spare = buffers;
    return result;
  }

  private constructor(
    private readonly index: KeywordIndex,
    private readonly query: Query,
    private readonly weights: Weights,
    private readonly matches: Matches,
    private readonly scores: Tally,
  ) {}

  async #score(): Promise<void> {
    const { index, query, weights, matches, scores } = this;
    const { asking, intents } = query;
    const inTurns = index.sessions.count > 0;
    const pace = pacer();
    matches.reset(index);
    scores.reset(index.documents.slots);
    for (const term of query.terms) {
      matches.addTerm(index, term, query, weights);
      await pace();
    }
    if (query.periods.length > 0) matches.addPeriods(index, query.periods, asking);
    if (intents.lastTime && inTurns) matches.addOccasion(index, lastSessionTurns(index, asking), weights);
    for (const { keys, size } of [matches.window, matches.date]) {
      this.#considerAll(keys.subarray(0, size));
      await pace();
    }
    if (query.onlyNames || (inTurns && (intents.aboutUser || intents.overview)))
      this.#considerAll(index.documents.liveSlots());
    if (weights.related > 0 && index.documents.size >= MIN_ITEMS_FOR_FEEDBACK) this.#addFeedback();
    await pace();
  }

  /** Scores the best turns anew, by how likely each is to be evidence. The best score stays as it was. */
  weighEvidence(wanted: number): void {
    const pool = this.#best(Math.max(EVIDENCE_POOL, 2 * wanted));
    if (this.index.sessions.count === 0 || pool.length === 0) return;
    const signs = new Evidence(this.index, this.query, this.matches).signs(pool, this.scores.values);
    const odds = evidenceOdds(signs, this.weights.evidence);
    const top = this.scores.get(pool[0] ?? 0);
    this.#weighed = new Map(pool.map((slot, place) => [slot, top * Math.exp((odds[place] ?? 0) / ODDS_POWER)]));
  }

  /** The ids of the best items, best first. */
  top(count: number, among?: Set<number>): number[] {
    const { columns, slotOf } = this.index.documents;
    if (this.#weighed && !among) {
      const weighed = [...this.#weighed].sort((a, b) => b[1] - a[1]);
      return weighed.slice(0, count).map(([slot]) => columns.id[slot] ?? 0);
    }
    const allowed =
      among && [...among].flatMap((id) => slotOf.get(id) ?? []).filter((slot) => this.scores.get(slot) > 0);
    return this.#best(count, allowed).map((slot) => columns.id[slot] ?? 0);
  }

  match(id: number): KeywordMatch | undefined {
    const slot = this.index.documents.slotOf.get(id);
    const total = slot === undefined ? 0 : this.scores.get(slot);
    if (slot === undefined || total === 0) return undefined;
    const parts = this.#parts(slot);
    const scale =
      (this.#sessionOf(slot) === NONE ? 1 : TURN_SCALE) / (this.query.totalWeight + this.matches.dateWeight);
    const score = 1 - 1 / (1 + (this.#weighed?.get(slot) ?? total) * scale) ** 2;
    const signals: Record<string, number> = {};
    for (const name in parts)
      if ((parts[name] ?? 0) > total * 1e-6) signals[name] = ((parts[name] ?? 0) * score) / total;
    return { score, signals, coverage: this.matches.covered.get(slot) / this.query.totalWeight };
  }

  #best(count: number, slots: ArrayLike<number> = this.scores.keys.subarray(0, this.scores.size)): number[] {
    return best(slots, count, this.scores.values, this.index.documents.columns.id);
  }

  #considerAll(slots: ArrayLike<number>): void {
    for (let place = 0; place < slots.length; place++) this.#consider(slots[place] ?? 0);
  }

  #consider(slot: number): void {
    if (this.scores.get(slot) > 0) return;
    // Any one stop word is in half of all texts, so a query of nothing else must be there in full.
    const partial = this.query.onlyStopWords && this.matches.covered.get(slot) < 0.999 * this.query.totalWeight;
    if (partial && this.matches.date.get(slot) === 0) return;
    const session = this.#sessionOf(slot);
    const shared = this.matches.window.get(slot) + this.matches.dateWeight * this.matches.date.get(slot);
    if (session === NONE) {
      this.scores.add(slot, shared);
      return;
    }
    const { ownWords, session: sessionWeight } = this.weights;
    const direct = shared + ownWords * this.matches.own.get(slot) + this.#openMatch(slot);
    if (direct === 0) return;
    const boost =
      this.#speaker(slot) + this.#opening(slot) + this.#novelty(slot) + this.#personal(slot) + this.#dated(slot);
    this.scores.add(slot, (direct + sessionWeight * this.matches.session.get(session)) * Math.exp(boost));
  }

  /** Only reorders: an item that shares nothing with the query itself is never found this way. */
  #addFeedback(): void {
    const leaders = this.#best(FEEDBACK_ITEMS);
    if (leaders.length < 2) return;
    this.#topScore = this.scores.get(leaders[0] ?? 0);
    for (const [term, share] of relatedTerms(this.index, this.query, leaders, this.scores.values)) {
      this.matches.addRelatedTerm(this.index, term, share, this.weights);
    }
    for (let touched = 0; touched < this.scores.size; touched++) {
      const slot = this.scores.keys[touched] ?? 0;
      this.scores.add(slot, this.#related(slot));
    }
  }

  /** The score of `#consider`, taken apart. */
  #parts(slot: number): Record<string, number> {
    const own = this.matches.own.get(slot);
    const [date, related] = [this.matches.dateWeight * this.matches.date.get(slot), this.#related(slot)];
    const session = this.#sessionOf(slot);
    if (session === NONE) return { words: own, date, related };
    const parts: Record<string, number> = {
      words: own * (1 + this.weights.ownWords),
      neighbours: this.matches.window.get(slot) - own,
      thread: this.weights.session * this.matches.session.get(session),
      speaker: this.#openMatch(slot),
      date,
    };
    let sum = Object.values(parts).reduce((a, b) => a + b);
    const boosts = {
      speaker: this.#speaker(slot),
      opening: this.#opening(slot),
      novelty: this.#novelty(slot),
      personal: this.#personal(slot),
      date: this.#dated(slot),
    };
    for (const [name, boost] of Object.entries(boosts)) {
      parts[name] = (parts[name] ?? 0) + sum * Math.expm1(boost);
      sum *= Math.exp(boost);
    }
    parts.related = related;
    return parts;
  }

  #sessionOf(slot: number): number {
    const { sessions } = this.index;
    return sessions.count === 0 ? NONE : (sessions.turns.session[slot] ?? NONE);
  }

  #related(slot: number): number {
    const session = this.#sessionOf(slot);
    const { related, relatedTurn, relatedSession } = this.weights;
    const own = this.matches.related.get(slot);
    if (session === NONE) return this.#topScore * related * own;
    return this.#topScore * (relatedTurn * own + relatedSession * this.matches.relatedSession.get(session));
  }

  /** For "What did Ann say?", all that Ann said is a match. For "Who am I?", all that the user said of themselves. */
  #openMatch(slot: number): number {
    const { onlyNames, speakers, intents, totalWeight } = this.query;
    const { speaker, byUser, personal } = this.index.documents.columns;
    if (onlyNames) return speakers.includes(speaker[slot] ?? NONE) ? totalWeight / 2 : 0;
    if (!byUser[slot]) return 0;
    // The first person is known only in English.
    const isKnown = !this.query.asking.foreign && this.index.reading.analyzer.language.firstPerson !== undefined;
    if (intents.aboutUser && (personal[slot] || !isKnown)) return totalWeight / 2;
    return intents.overview ? totalWeight * OVERVIEW_MATCH : 0;
  }

  /** A query that names nobody is taken to be about the user. */
  #speaker(slot: number): number {
    const { speaker, byUser } = this.index.documents.columns;
    const { speakers } = this.query;
    if (speakers.length === 0) return this.weights.user * (byUser[slot] ?? 0);
    if (speakers[0] === speaker[slot]) return this.weights.speaker;
    return speakers.length > 1 && speakers.includes(speaker[slot] ?? NONE) ? this.weights.otherSpeaker : 0;
  }

  /** People open a session with their news or their need. */
  #opening(slot: number): number {
    return this.weights.opening / (1 + (this.index.sessions.turns.position[slot] ?? 0));
  }

  /** The first mention of a thing tends to say what it is. */
  #novelty(slot: number): number {
    const { sessions, documents } = this.index;
    return (this.weights.novelty * (sessions.turns.newTerms[slot] ?? 0)) / ((documents.columns.length[slot] ?? 0) + 3);
  }

  #personal(slot: number): number {
    return this.weights.personal * (this.index.documents.columns.personal[slot] ?? 0);
  }

  /** "When" is answered by a turn that names a time. */
  #dated(slot: number): number {
    const { firstPeriod } = this.index.documents.columns;
    return this.query.intents.when && firstPeriod[slot] !== firstPeriod[slot + 1] ? this.weights.dated : 0;
  }
}
