import { ancestorsOf, type Match, matchEntries, type Said } from "./align.js";
import type { Branches, Entry, Position } from "./entries.js";

/** A thread's messages as they are now, and what is known of how they came to be so. */
export interface Conversation {
  threadId: string;
  said: readonly Said[];
  /** Whether it has a summary that other code wrote in place of its oldest messages. */
  summarised?: boolean;
  /** The messages that the caller, and not the graph, has just removed. */
  removed?: ReadonlySet<string> | "all";
  /** Set for the outermost graph. */
  position?: Omit<Position, "root">;
  /** Whether the graph has gone back to before that position. */
  wentBackFrom?(position: Position): Promise<boolean>;
  /** When these messages entered the thread, as far as its history tells. */
  timesOf?(ids: string[]): Promise<ReadonlyMap<string, Date>>;
  /** The newest message that was recorded before memory followed this thread's branches. */
  recordedThrough?: string | null;
}

export interface Plan {
  /** Entries before the first message. Shortening a thread takes nothing back, so these stay live. */
  trimmed: number[];
  matches: Match[];
  /** The conversations whose live branch is now `trimmed` and `matches`. */
  roots: Set<number>;
  /** Messages that stand in for trimmed ones. */
  summaries: Said[];
}

/** Works out what the live branch is. It changes nothing. */
export async function planBranch({ entries, position }: Branches, conversation: Conversation): Promise<Plan> {
  const matches = matchEntries(entries, conversation.said);
  const roots = new Set<number>();
  for (const match of matches) {
    const at = anchorOf(match);
    if (at !== undefined) roots.add((entries[at] as Entry).root);
  }
  const first = matches.findIndex((match) => anchorOf(match) !== undefined);
  if (first < 0 && conversation.summarised)
    return { trimmed: lastBranch(entries, position), matches, roots, summaries: [] };
  if (position && !roots.has(position.root) && (await replaces(entries, position, conversation)))
    roots.add(position.root);
  if (first < 0) return { trimmed: [], matches, roots, summaries: [] };

  const before = ancestorsOf(entries, anchorOf(matches[first] as Match) as number);
  const present = new Set(before.length > 0 ? matches.map(anchorOf) : []);
  const missing = before.filter((at) => !present.has(at));
  const deleted = conversation.summarised ? [] : deletedOpening(entries, missing, conversation, first > 0);
  const trimmed = missing.filter((at) => !deleted.includes(at));
  const standIns = trimmed.length > 0 && deleted.length === 0 ? first : 0;
  return { trimmed, matches: matches.slice(standIns), roots, summaries: conversation.said.slice(0, standIns) };
}

function anchorOf({ same, edits }: Match): number | undefined {
  return same ?? edits;
}

/** The live branch that was last added to. */
function lastBranch(entries: readonly Entry[], position: Position | undefined): number[] {
  const root = position?.root ?? entries.findLast(({ live }) => live)?.root;
  const parents = new Set(entries.flatMap(({ live, parent }) => (live ? parent : [])));
  const tip = entries.findLastIndex((entry, at) => entry.live && entry.root === root && !parents.has(at));
  return tip < 0 ? [] : [...ancestorsOf(entries, tip), tip];
}

/** With none of its messages left, a conversation was either abandoned, or trimmed away by a graph that keeps none. */
async function replaces(entries: readonly Entry[], position: Position, conversation: Conversation): Promise<boolean> {
  const { removed } = conversation;
  if (removed === "all" || entries.some(({ id, root }) => root === position.root && removed?.has(id))) return true;
  return (await conversation.wentBackFrom?.(position)) ?? false;
}

/** A caller who removes one turn from the start deletes it. One who removes several shortens the thread. */
function deletedOpening(
  entries: readonly Entry[],
  missing: number[],
  { removed }: Conversation,
  isReplaced: boolean,
): number[] {
  if (isReplaced && missing.length === 1) return missing;
  const named = removed instanceof Set ? missing.filter((at) => removed.has(entries[at]?.id)) : [];
  return named.filter((at) => entries[at]?.role === "user").length <= 1 ? named : [];
}
