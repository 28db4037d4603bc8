import { excerpt, FRAME, heading, inDisplayOrder, render, renderEntry } from "./render.js";
import type { Candidate, ContextEntry, MemoryContext, Section } from "./types.js";

/** No search hit takes more of the budget than this, so that one pasted document cannot crowd out the rest. */
const LARGEST_SHARE = 0.25;
const LARGEST_WORKING_SHARE = 0.5;
/** Less of a text than this says too little to be worth its place. */
const SHORTEST_EXCERPT_TOKENS = 40;
const MOST_CHARACTERS_PER_TOKEN = 16;

type Count = (text: string) => number;

/** Takes candidates in order while there is room. The rendered text never exceeds the budget. */
export function fitToBudget(candidates: readonly Candidate[], budget: number, count: Count): MemoryContext {
  const included: ContextEntry[] = [];
  const omitted: Candidate[] = [];
  const sections = new Set<Section>();
  let room = budget - count(FRAME);
  for (const candidate of candidates) {
    const overhead = sections.has(candidate.section) ? 0 : count(`${heading(candidate.section)}\n`);
    const entry = within(candidate, Math.min(room - overhead, allowance(candidate, budget)), count);
    if (!entry) {
      omitted.push(candidate);
      continue;
    }
    included.push(entry);
    sections.add(entry.section);
    room -= overhead + entry.tokens;
  }
  // A tokenizer may count the whole as more than the sum of its lines.
  while (included.length > 0 && count(render(included)) > budget) omitted.unshift(included.pop() as ContextEntry);
  const text = render(included);
  return {
    ...{ text, budget, tokens: text === "" ? 0 : count(text), included: inDisplayOrder(included) },
    omitted: omitted.map(({ kind, id, why, score }) => ({ kind, id, why, score })),
  };
}

function allowance({ why }: Candidate, budget: number): number {
  if (why === "pinned" || why === "instruction") return budget;
  return Math.max(budget * (why === "working" ? LARGEST_WORKING_SHARE : LARGEST_SHARE), 2 * SHORTEST_EXCERPT_TOKENS);
}

function within(candidate: Candidate, room: number, count: Count): ContextEntry | undefined {
  const cost = (text: string): number => count(`${renderEntry({ ...candidate, text })}\n`);
  const longest = Math.floor(room * MOST_CHARACTERS_PER_TOKEN);
  const tokens = candidate.text.length > longest ? Number.POSITIVE_INFINITY : cost(candidate.text);
  if (tokens <= room) return { ...candidate, tokens, truncated: false };
  // Half of a fact may say the opposite of the whole, so only a long one is cut.
  if (room < SHORTEST_EXCERPT_TOKENS || (candidate.kind === "fact" && candidate.text.length < 1000)) return undefined;

  let [fits, tooLong] = [0, Math.min(candidate.text.length, longest)];
  while (tooLong - fits > 1) {
    const middle = (fits + tooLong) >> 1;
    if (cost(excerpt(candidate.text, middle)) <= room) fits = middle;
    else tooLong = middle;
  }
  const text = excerpt(candidate.text, fits);
  return fits > 0 ? { ...candidate, text, tokens: cost(text), truncated: true } : undefined;
}
