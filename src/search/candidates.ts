import type { ItemStorage } from "../storage/port/index.js";
import { best } from "./columns.js";
import type { Embedding } from "./embedding/embedding-model.js";
import { baselineOf, fuseNearest, fuseRelevant, type Scored } from "./fusion.js";
import type { Nearest } from "./indexes/prefix-index.js";
import type { KeywordIndex } from "./keywords/keyword-index.js";
import { type Asking, type Query, rarity, readQuery } from "./keywords/query.js";
import { Ranking } from "./keywords/ranking.js";
import type { Sought } from "./types.js";
import { cosine } from "./vectors/math.js";

/** Each side offers this many more than are wanted, since the fused order differs from its own. */
const MARGIN = 14;
const SAMPLE_SIZE = 16;
const PAGE = 2000;

export interface Candidate extends Scored {
  id: number;
  /** Of the text that was ranked. */
  digest: number;
}

export interface Candidates {
  /** Best first. */
  list: Candidate[];
  /** Whether a greater depth could give more. */
  more: boolean;
}

/** How many candidates are wanted and, if it is known, which items pass the filter. */
export interface Reach {
  depth: number;
  among?: Set<number>;
}

export interface Question extends Asking {
  nearest: boolean;
}

export function byKeyword(index: KeywordIndex, question: Question, { depth, among }: Reach): Promise<Candidates> {
  return rank(index, readQuery(index, question), depth, (ranking) => {
    const list = ranking.top(depth, among).flatMap((id) => candidate(index, id, ranking.match(id)));
    return { list, more: list.length === depth };
  });
}

/** Finds candidates by keyword and by vector, and scores each of them in both ways. One serves one search. */
export class HybridSearch {
  /** By item id; undefined where there is no vector of this model. */
  readonly #similarities = new Map<number, number | undefined>();

  constructor(
    private readonly storage: ItemStorage,
    private readonly question: Question,
    private readonly embedding: Embedding,
  ) {}

  async find(index: KeywordIndex, nearest: Nearest, { depth, among }: Reach): Promise<Candidates> {
    const { question } = this;
    const pool = Math.max(depth, 10) + MARGIN + Math.floor(depth / 20);
    const near = await nearest(pool, among);
    const weights = question.nearest ? { ...question.weights, related: 0 } : question.weights;
    const query = readQuery(index, { ...question, weights });
    const sought = question.nearest && near.length >= pool ? withoutCommonTerms(query, index) : query;
    const { worded, words } = await rank(index, sought, pool, (ranking) => {
      const worded = ranking.top(pool, among);
      return { worded, words: new Map([...near, ...worded].map((id) => [id, ranking.match(id)])) };
    });
    const sample = question.nearest ? [] : sampleOf(index);
    await this.#compare([...words.keys(), ...sample]);

    const baseline = baselineOf(sample.flatMap((id) => this.#similarities.get(id) ?? []));
    const fuse = question.nearest ? fuseNearest : fuseRelevant;
    const list = [...words]
      .flatMap(([id, match]) => candidate(index, id, fuse(match, this.#similarities.get(id), baseline)))
      .sort((a, b) => b.score - a.score || b.id - a.id);
    // Once the vectors have come down to the unrelated, those beyond them are unrelated too.
    const nearSpent = near.length < pool || near.some((id) => this.#isUnrelated(id, baseline));
    return { list: list.slice(0, depth), more: list.length > depth || worded.length === pool || !nearSpent };
  }

  #isUnrelated(id: number, baseline: number): boolean {
    const similarity = this.#similarities.get(id);
    return !this.question.nearest && similarity !== undefined && !fuseRelevant(undefined, similarity, baseline);
  }

  async #compare(ids: number[]): Promise<void> {
    const { model, vector } = this.embedding;
    const unknown = [...new Set(ids)].filter((id) => !this.#similarities.has(id));
    for (const id of unknown) this.#similarities.set(id, undefined);
    for (let start = 0; start < unknown.length; start += PAGE) {
      for (const row of await this.storage.getVectors(unknown.slice(start, start + PAGE))) {
        if (row.model === model) this.#similarities.set(row.itemId, cosine(vector, row.vector));
      }
    }
  }
}

function rank<T>(index: KeywordIndex, query: Query, depth: number, read: (ranking: Ranking) => T): Promise<T> {
  const { quoting } = query.asking;
  quoting?.(soughtIn(index, query));
  return Ranking.with(index, query, (ranking) => {
    if (quoting) ranking.weighEvidence(depth);
    return read(ranking);
  });
}

function soughtIn({ vocabulary, documents, reading }: KeywordIndex, query: Query): Sought {
  const terms = query.terms.map(({ id, weight, frequency }): [string, number] => [
    vocabulary.terms[id] ?? "",
    weight * rarity(frequency, documents.size),
  ]);
  return { analyzer: reading.analyzer, terms: new Map(terms) };
}

function candidate({ documents }: KeywordIndex, id: number, scored: Scored | undefined): Candidate[] {
  const slot = documents.slotOf.get(id);
  if (!scored || slot === undefined) return [];
  return [{ id, digest: documents.columns.digest[slot] ?? 0, score: scored.score, signals: scored.signals }];
}

/** Beside vectors, a word that most of many items hold tells nothing, and would take longer than the vectors do. */
function withoutCommonTerms(query: Query, { documents }: KeywordIndex): Query {
  return { ...query, terms: query.terms.filter((term) => term.frequency <= Math.max(2000, documents.size / 2)) };
}

/** A choice that is as good as random, yet the same for the same items. */
function sampleOf({ documents }: KeywordIndex): number[] {
  const { digest, id } = documents.columns;
  return best(documents.liveSlots(), SAMPLE_SIZE, digest, id).map((slot) => id[slot] ?? 0);
}
