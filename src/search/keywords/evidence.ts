import { NONE } from "./documents.js";
import type { KeywordIndex } from "./keyword-index.js";
import { lengthNorm, type Matches } from "./matches.js";
import { type Query, rarity } from "./query.js";
import { askedIn, statedIn } from "./term-counter.js";
import { WEIGHTS, type Weights } from "./weights.js";

type Signs = Weights["evidence"];

const ADDED = (Object.keys(WEIGHTS.evidence) as (keyof Signs)[]).filter((name) => name !== "newAspect");
/** An assistant whose turns are this many times as long as the user's is explaining, not sharing its own news. */
const WORDY = 3;

/** What a turn's own words show. */
interface Wording {
  /** BM25 among the turns of its role, from 0 to 1. */
  match: number;
  /** The ids of the query's terms that it holds. */
  held: number[];
  phrases: number;
  hasTaste: boolean;
}

/**
 * A closer look at the best matches of a conversation, for a caller that will quote them. The first ranking finds where
 * a subject came up; this tells the turn that states something from the turns that only talk around it.
 */
export class Evidence {
  /** By role, the user's second: the mean length of a turn. */
  readonly #lengths: [number, number];
  /** From 0, for a talk between equals, to 1, for work with an assistant. */
  readonly #lopsided: number;
  /** By term id. They add up to at most 1. */
  readonly #shares = new Map<number, number>();
  readonly #tastes: Set<number>;

  constructor(
    private readonly index: KeywordIndex,
    private readonly query: Query,
    matches: Matches,
  ) {
    const { documents, vocabulary, reading } = index;
    const { live, byUser, length } = documents.columns;
    let [turns, total] = [0, 0];
    for (let slot = 0; slot < documents.slots; slot++) {
      if (!live[slot] || !byUser[slot]) continue;
      turns++;
      total += length[slot] ?? 0;
    }
    this.#lengths = [(documents.totalLength - total + 1) / (documents.size - turns + 1), (total + 1) / (turns + 1)];
    this.#lopsided = Math.min(Math.max(Math.log(this.#lengths[0] / this.#lengths[1]) / Math.log(WORDY), 0), 1);
    const worths = query.terms.map(({ id, weight }) => weight * rarity(matches.userTurns.get(id) ?? 0, turns));
    const sum = worths.reduce((a, b) => a + b, 0);
    for (const [place, { id }] of query.terms.entries()) this.#shares.set(id, (worths[place] ?? 0) / (sum || 1));
    this.#tastes = new Set([...reading.analyzer.tastes].flatMap((term) => vocabulary.find(term) ?? []));
  }

  /** The signs of each turn. `pool` is best first by `scores`. */
  signs(pool: number[], scores: Float64Array): Signs[] {
    const { columns } = this.index.documents;
    const { session } = this.index.sessions.turns;
    const { intents, speakers } = this.query;
    const top = scores[pool[0] ?? 0] ?? 1;
    const wordings = pool.map((slot) => this.#wording(slot));
    const bestMatch = wordings.reduce((most, { match }) => Math.max(most, match), 0) || 1;
    const covered = new Set<number>();
    const aheadInSession = new Map<number, number>();
    return pool.map((slot, place) => {
      const own = wordings[place] as Wording;
      const share = (scores[slot] ?? 0) / top;
      const byUser = columns.byUser[slot] === 1;
      const explains = byUser ? 0 : this.#lopsided;
      const ahead = aheadInSession.get(session[slot] ?? NONE) ?? 0;
      aheadInSession.set(session[slot] ?? NONE, ahead + 1);
      const first = explains > 0.5 ? [] : own.held.filter((term) => !covered.has(term));
      for (const term of first) covered.add(term);
      return {
        rank: Math.log(share),
        lead: share,
        lopsidedRank: this.#lopsided * Math.log(share),
        ownMatch: (this.#lopsided * own.match) / bestMatch,
        phrase: Math.min(own.phrases, 2) / 2,
        newAspect: first.reduce((sum, term) => sum + (this.#shares.get(term) ?? 0), 0),
        named: Number(speakers[0] === columns.speaker[slot]),
        explanation: explains,
        askedOfAssistant: intents.ofAssistant ? explains : 0,
        crowded: intents.overview ? Math.log(1 + ahead) : 0,
        taste: Number(intents.advice === true && byUser && own.hasTaste),
      };
    });
  }

  #wording(slot: number): Wording {
    const { documents, vocabulary } = this.index;
    const { columns, entries } = documents;
    const { asking, sequence, intents } = this.query;
    const [base, slope] = lengthNorm(this.#lengths[columns.byUser[slot] ? 1 : 0], asking.weights.lengthEffect);
    const norm = asking.weights.saturation * (base + slope * (columns.length[slot] ?? 0));
    const wording: Wording = { match: 0, held: [], phrases: 0, hasTaste: false };
    // Terms are listed in the order in which they first appear, which keeps most phrases together.
    let last = NONE;
    for (let entry = columns.firstEntry[slot] ?? 0, end = columns.firstEntry[slot + 1] ?? 0; entry < end; entry++) {
      const term = entries.term[entry] ?? 0;
      if (!vocabulary.isContent[term]) continue;
      const counts = entries.counts[entry] ?? 0;
      const share = this.#shares.get(term);
      if (share !== undefined) {
        const count = statedIn(counts) + askedIn(counts);
        wording.match += (share * count) / (count + norm);
        wording.held.push(term);
        if (last !== NONE && sequence[sequence.indexOf(term) - 1] === last) wording.phrases++;
      }
      last = term;
      if (intents.advice) wording.hasTaste ||= this.#tastes.has(term);
    }
    return wording;
  }
}

/** The log of the odds that each turn is evidence, with 0 for the best. */
export function evidenceOdds(all: Signs[], weights: Signs): number[] {
  const odds = all.map((signs) => logOdds(signs, weights));
  const most = odds.reduce((a, b) => Math.max(a, b));
  // The best turn on each thing that the question names stays near the top, however many are better on another.
  const floorOf = (place: number): number =>
    Math.min(2 * Math.log((all[place]?.newAspect ?? 0) * weights.newAspect), 0);
  return odds.map((each, place) => Math.max(each - most, floorOf(place)));
}

function logOdds(signs: Signs, weights: Signs): number {
  let sum = 0;
  for (const name of ADDED) sum += signs[name] * weights[name];
  return sum;
}
