import { MnemographError } from "../../errors.js";
import { cosine } from "../../search/vectors/math.js";
import type { Block } from "./blocks.js";
import { sentenceEnds } from "./split.js";

const SHORTEST_PASSAGE = 25;
const EMBEDDING_BATCH = 64;

export type Embed = (texts: string[]) => Promise<number[][]>;

/** Divides prose into sentences. Very short ones, and what follows "e.g.", join the next. */
export function passagesOf(text: string, blocks: Block[]): Block[] {
  return blocks.flatMap((block) => {
    if (block.kind !== "prose") return [block];
    const passages: Block[] = [];
    let start = block.start;
    for (const offset of sentenceEnds(text.slice(block.start, block.end))) {
      const end = block.start + offset;
      if (end - start < SHORTEST_PASSAGE && end < block.end) continue;
      passages.push({ kind: "prose", start, end });
      for (start = end; start < block.end && /\s/.test(text.charAt(start)); ) start++;
    }
    return passages;
  });
}

/** The passages that lie further from the one before them than `percentile` percent of such neighbours do. */
export async function topicChanges(
  text: string,
  passages: Block[],
  options: { embed: Embed; percentile: number; maxLength: number },
): Promise<Set<Block>> {
  const body = passages.filter(({ kind }) => kind !== "heading");
  if (body.length < 3) return new Set();

  const distances: number[] = [];
  let previous: number[] | undefined;
  for (let from = 0; from < body.length; from += EMBEDDING_BATCH) {
    const texts = body
      .slice(from, from + EMBEDDING_BATCH)
      .map(({ start, end }) => text.slice(start, Math.min(end, start + options.maxLength)));
    const vectors = await options.embed(texts);
    if (vectors.length !== texts.length) throw new MnemographError("invalid_output", "The embedder left texts out.");
    for (const vector of vectors) {
      if (previous) distances.push(1 - (cosine(previous, vector) || 0));
      previous = vector;
    }
  }
  const sorted = distances.toSorted((a, b) => a - b);
  const threshold = sorted[Math.floor((options.percentile / 100) * (sorted.length - 1))] ?? 0;
  // Where the largest distances tie, none is above the percentile, and yet each is a change of topic.
  const tied = threshold === sorted.at(-1) && threshold > (sorted[sorted.length >> 1] ?? 0);
  return new Set(body.slice(1).filter((_, index) => (distances[index] ?? 0) > threshold - (tied ? 1e-9 : -1e-9)));
}
