import type { KeywordMatch } from "./keywords/ranking.js";

/** Below this relevance, an item that shares no word with the query is not a match. */
const MIN_RELEVANCE = 0.2;
/** Some models put unrelated texts at 0.7 and others at 0, but none higher than this. */
const MAX_BASELINE = 0.75;
/** Where similarities are squeezed, so that scores stay positive and in order. */
const FLOOR = 0.001;

export interface Scored {
  score: number;
  signals: Record<string, number>;
}

/** The similarity that means "unrelated" for this query, from its similarity to a sample of the items. */
export function baselineOf(sample: number[]): number {
  const low = sample.toSorted((a, b) => a - b)[Math.floor(sample.length / 4)] ?? 0;
  // A few items may well all be about the query, so a small sample is trusted less.
  return Math.min(Math.max(low, 0) * (1 - 1 / Math.max(sample.length, 1) ** 2), MAX_BASELINE);
}

/** For recall: words and meaning are two independent reasons to think an item relevant. */
export function fuseRelevant(
  words: KeywordMatch | undefined,
  similarity: number | undefined,
  baseline: number,
): Scored | undefined {
  const relevance = Math.min(Math.max(((similarity ?? 0) - baseline) / (1 - baseline), 0), 1);
  if (relevance < (words ? Number.MIN_VALUE : MIN_RELEVANCE)) return words;
  return combined(relevance, words, 1);
}

/** For the store: the score is the cosine similarity, raised for an item that holds nearly all of the query's words. */
export function fuseNearest(words: KeywordMatch | undefined, similarity: number | undefined): Scored | undefined {
  if (similarity === undefined) return words;
  const positive = similarity >= FLOOR ? Math.min(similarity, 1) : FLOOR * Math.exp(similarity - FLOOR);
  return combined(positive, words, 0.6 * Math.min(words?.coverage ?? 0, 1) ** 6);
}

/** Words close a share of the gap between the vector's score and 1. */
function combined(vector: number, words: KeywordMatch | undefined, trust: number): Scored {
  const share = (1 - vector) * trust;
  return { score: vector + share * (words?.score ?? 0), signals: { vector, ...scaled(words?.signals ?? {}, share) } };
}

export function scaled(signals: Record<string, number>, factor: number): Record<string, number> {
  return factor === 0 ? {} : Object.fromEntries(Object.entries(signals).map(([name, value]) => [name, value * factor]));
}
