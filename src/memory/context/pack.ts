import type { Block } from "./block.js";
import type { Passages } from "./passage.js";
import type { Candidate } from "./types.js";

/** A shorter passage is hard to understand without the rest of its message. */
const PASSAGE_CHARACTERS = 250;
/** So many more are shared out among the passages, by their worth. */
const EXTRA_CHARACTERS = 1800;
/** What the assistant once wrote is asked for in its details, which may stand far from the words that match. */
const EXTRA_CHARACTERS_OF_ANSWER = 9000;
/** No hit takes more of the budget than this while others wait, so that one pasted document cannot crowd them out. */
const LARGEST_SHARE = 0.25;
const LARGEST_SHARE_OF_ANSWER = 0.4;
const LEAST_ALLOWANCE = 100;
const CHARACTERS_PER_TOKEN = 4.3;
const LINE_TOKENS = 12;
/** A longer text costs more, and is also more likely to hold something. */
const COST_POWER = 0.6;
/** After so many entries have not fitted, the block is full. */
const MOST_MISSES = 6;
/** So many of the best messages may be quoted in several places. */
const LEADING_MESSAGES = 2;
const MOST_FURTHER_PASSAGES = 3;

export interface Packing {
  /** The most that facts which match nothing may take. */
  backgroundTokens: number;
  /** Whether the question is about something that the assistant said. */
  ofAssistant: boolean;
  passages: Passages;
}

/** Fills a block by worth for each token. */
export function pack(
  block: Block,
  candidates: readonly Candidate[],
  { backgroundTokens, ofAssistant, passages }: Packing,
): void {
  const allowance = Math.max(block.budget * (ofAssistant ? LARGEST_SHARE_OF_ANSWER : LARGEST_SHARE), LEAST_ALLOWANCE);
  const total = candidates.reduce((sum, { kind, worth }) => sum + (kind === "message" ? worth : 0), 0);
  const quoted: Candidate[] = [];
  const inPieces = new Set<Candidate>();
  let [misses, background] = [0, 0];
  for (const candidate of byWorthPerToken(candidates)) {
    const isBackground = candidate.why !== "match";
    if (misses >= MOST_MISSES || (isBackground && background >= backgroundTokens)) {
      block.omit(candidate);
      continue;
    }
    const isMessage = candidate.kind === "message";
    const share = candidate.worth / (total || 1);
    const extra = ofAssistant && candidate.role === "assistant" ? EXTRA_CHARACTERS_OF_ANSWER : EXTRA_CHARACTERS;
    const characters = isMessage ? PASSAGE_CHARACTERS + Math.round(extra * share ** 1.3) : undefined;
    const { used } = block;
    if (!block.put(candidate, { tokens: allowance, characters, mayShrink: quoted.length === 0 })) misses++;
    else if (isMessage) {
      quoted.push(candidate);
      if (quoted.length <= LEADING_MESSAGES && quoteFurther(block, candidate, passages)) inPieces.add(candidate);
    }
    if (isBackground) background += block.used - used;
  }
  if (misses >= MOST_MISSES) return;
  // Room that nothing else wants goes to more of the best passages.
  for (const candidate of quoted
    .filter((each) => block.cutOf(each) !== undefined && !inPieces.has(each))
    .sort((a, b) => b.worth - a.worth)
    .slice(0, 3)) {
    if (block.room > LEAST_ALLOWANCE) block.put(candidate, { tokens: allowance });
  }
}

/** Adds passages on what the question names and the first passage lacks, each as an entry. False if there is none. */
function quoteFurther(block: Block, message: Candidate, passages: Passages): boolean {
  let [shown, count] = [block.cutOf(message), 0];
  for (; shown !== undefined && count < MOST_FURTHER_PASSAGES; count++) {
    const [further, again] = [passages.beyond(message.text, shown), { ...message }];
    if (!further || !block.put(again, { passages: further, characters: PASSAGE_CHARACTERS, mayShrink: false })) break;
    shown += `\n${block.cutOf(again)}`;
  }
  return count > 0;
}

function byWorthPerToken(candidates: readonly Candidate[]): Candidate[] {
  const rated = candidates.map((candidate) => {
    const { kind, text, worth } = candidate;
    const length = Math.min(text.length, kind === "message" ? PASSAGE_CHARACTERS : 4 * PASSAGE_CHARACTERS);
    return { candidate, rate: worth / (LINE_TOKENS + length / CHARACTERS_PER_TOKEN) ** COST_POWER };
  });
  return rated.sort((a, b) => b.rate - a.rate).map(({ candidate }) => candidate);
}
