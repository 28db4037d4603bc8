import type { KeywordIndex } from "./keyword-index.js";
import { type Query, rarity } from "./query.js";
import { askedIn, statedIn } from "./term-counter.js";

export const FEEDBACK_ITEMS = 5;
const FEEDBACK_TERMS = 15;

/** Pseudo-relevance feedback: the terms that mark the best matches, with shares that add up to 1. */
export function relatedTerms(
  { documents, postings, vocabulary }: KeywordIndex,
  query: Query,
  leaders: number[],
  scores: Float64Array,
): [term: number, share: number][] {
  const { columns, entries } = documents;
  const worth = new Map<number, number>();
  for (const slot of leaders) {
    const weight = (scores[slot] ?? 0) ** 2 / ((columns.length[slot] ?? 0) + 5);
    for (let entry = columns.firstEntry[slot] ?? 0; entry < (columns.firstEntry[slot + 1] ?? 0); entry++) {
      const term = entries.term[entry] ?? 0;
      const frequency = postings.frequency[term] ?? 0;
      if (frequency < 2 || frequency > documents.size / 2 || !vocabulary.isContent[term]) continue;
      const counts = entries.counts[entry] ?? 0;
      const amount = weight * (statedIn(counts) + askedIn(counts)) * rarity(frequency, documents.size);
      worth.set(term, (worth.get(term) ?? 0) + amount);
    }
  }
  for (const term of query.terms) worth.delete(term.id);
  const chosen = [...worth].sort((a, b) => b[1] - a[1]).slice(0, FEEDBACK_TERMS);
  const total = chosen.reduce((sum, [, amount]) => sum + amount, 0);
  return chosen.map(([term, amount]) => [term, amount / total]);
}
