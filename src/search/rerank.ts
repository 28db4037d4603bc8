import { codeOf, MnemographError, throwIfAborted, type Warn } from "../errors.js";
import { searchableText } from "../storage/searchable-text.js";
import { untilAborted } from "../support/abort.js";
import { scaled } from "./fusion.js";
import type { Reranker, SearchHit } from "./types.js";

/** How many hits a reranker gets to see, at least. */
export const RERANK_DEPTH = 50;
const DEADLINE_MS = 30_000;
/** What is left of the first ranking; it settles the reranker's ties. */
const FIRST_SHARE = 1e-9;

/** The hits in the reranker's order or, with a warning, as they were. */
export async function rerank<T>(
  reranker: Reranker,
  query: string,
  hits: SearchHit<T>[],
  warn: Warn,
  signal: AbortSignal | undefined,
): Promise<SearchHit<T>[]> {
  if (hits.length === 0) return hits;
  const texts = hits.map(({ item }) => searchableText(item.value, item.fields ?? []));
  const stop = AbortSignal.any([AbortSignal.timeout(DEADLINE_MS), ...(signal ? [signal] : [])]);
  try {
    const scores = Array.from(await untilAborted(Promise.resolve(reranker(query, texts, { signal: stop })), stop));
    if (scores.length !== hits.length || !scores.every(Number.isFinite)) {
      throw new MnemographError("invalid_output", "A reranker must return one number for each text.");
    }
    const unbounded = scores.some((score) => score < 0 || score > 1);
    const reranked = hits.map(({ item, signals, score }, place) => {
      const given = scores[place] ?? 0;
      const added = (1 - FIRST_SHARE) * (unbounded ? 0.5 + given / (2 * (1 + Math.abs(given))) : given);
      return {
        item,
        score: added + FIRST_SHARE * score,
        signals: { reranker: added, ...scaled(signals, FIRST_SHARE) },
      };
    });
    return reranked.sort((a, b) => b.score - a.score);
  } catch (error) {
    throwIfAborted(signal);
    const code = MnemographError.isInstance(error) ? codeOf(error) : "unavailable";
    warn({ code, message: `The reranker failed (${code}). The hits keep their first order.` });
    return hits;
  }
}
