import { ancestorsOf, type Match, matchEntries, type Said } from "./align.js";
import type { Branches, Entry, Position } from "./entries.js";

/** What was done to a thread since memory last followed it. */
export interface Doings {
  /** The messages that a caller, and not the graph, removed. */
  removed?: ReadonlySet<string> | "all";
  /** Set if the graph went back: the checkpoint that it went on from, or "" if that is not known. */
  wentBackTo?: string;
}

/** A thread's messages as they are now, and what is known of how they came to be so. */
export interface Conversation extends Pick<Doings, "removed"> {
  threadId: string;
  said: readonly Said[];
  /** The texts of the summaries that other code wrote in place of its oldest messages. */
  summaries: readonly string[];
  /** Whether no checkpointer keeps it, so that each run brings the whole conversation. */
  isTranscript?: boolean;
  position?: Omit<Position, "root">;
  /** When the turn in progress began. Nothing in the thread is dated later. */
  startedAt?: number;
  /** What the thread's checkpoints tell. */
  doingsSince?(position: Position): Promise<Doings>;
  /** When these messages entered the thread, as far as its history tells. */
  timesOf?(ids: string[]): Promise<ReadonlyMap<string, Date>>;
  /** Which of these messages a recent checkpoint holds, on any branch. */
  heldLately?(ids: string[]): Promise<ReadonlySet<string>>;
  /** The newest message that a run has dealt with, by recording it or by not doing so. */
  recordedThrough?: string | null;
}

export interface Plan {
  /** The live branch. A number is an entry that the thread was shortened by, which takes nothing back. */
  path: (Match | number)[];
  leaving: number[];
  /** The conversation that it continues. */
  root: number | undefined;
  /** Messages that stand in for trimmed ones. */
  standIns: Said[];
}

const anchorOf = ({ same, edits }: Match): number | undefined => same ?? edits;

/**
 * Works out what the live branch is. Graphs trim and filter their messages, so one that is missing has left only if
 * there is a sign of that: a caller removed or edited it, or the graph went back.
 */
export async function planBranch({ entries, position }: Branches, conversation: Conversation): Promise<Plan> {
  const all = matchEntries(entries, conversation.said);
  const present = new Uint8Array(entries.length);
  const roots = new Set<number>();
  for (const match of all) {
    const at = anchorOf(match);
    if (at === undefined) continue;
    present[at] = 1;
    roots.add((entries[at] as Entry).root);
  }
  const lastRoot = position?.root ?? entries.findLast(({ live }) => live)?.root;
  if (roots.size === 0 && conversation.summaries.length > 0 && lastRoot !== undefined) roots.add(lastRoot);

  const last = all.findLast((match) => anchorOf(match) !== undefined);
  const lastAt = last && anchorOf(last);
  const line = lastAt === undefined ? [] : [...ancestorsOf(entries, lastAt), lastAt];
  const onLine = new Uint8Array(entries.length);
  for (const at of line) onLine[at] = 1;
  const gaps = line.filter((at) => !present[at]);
  const rest: number[] = [];
  for (let at = 0; at < entries.length; at++) {
    const entry = entries[at] as Entry;
    if (entry.live && !present[at] && !onLine[at] && roots.has(entry.root)) rest.push(at);
  }

  const isUnexplained = rest.length > 0 || gaps.some((at) => !entries[at]?.trimmed) || !roots.has(lastRoot ?? -1);
  const doings = (isUnexplained && position && (await conversation.doingsSince?.(position))) || {};
  const removed = joined(conversation.removed, doings.removed);
  const isNamed = (at: number): boolean => removed === "all" || removed.has(entries[at]?.id ?? "");
  const wentBack = doings.wentBackTo !== undefined;

  const first = all.findIndex((match) => anchorOf(match) !== undefined);
  const opening = line.slice(
    0,
    Math.max(
      line.findIndex((at) => present[at]),
      0,
    ),
  );
  const shortens =
    removed === "all" || conversation.summaries.length > 0 || userCount(entries, opening.filter(isNamed)) > 1;
  const isOpening = new Set(opening);
  const isReplaced = first > 0 && opening.length === 1 && conversation.summaries.length === 0;
  const staysInGap = (at: number): boolean => {
    const { live, trimmed } = entries[at] as Entry;
    if (isOpening.has(at) ? isReplaced || (isNamed(at) && !shortens) : isNamed(at) && !(removed === "all" && trimmed))
      return false;
    return trimmed === true || (live && !wentBack);
  };
  const endIsReplaced = last?.edits !== undefined || (conversation.isTranscript && last !== undefined);
  const staysAtEnd = (at: number): boolean => {
    const { trimmed, from } = entries[at] as Entry;
    if (doings.wentBackTo !== undefined) return trimmed === true && from !== undefined && from <= doings.wentBackTo;
    return !endIsReplaced && (!isNamed(at) || (!last && conversation.summaries.length > 0));
  };
  const [keptGaps, keptEnd] = [gaps.filter(staysInGap), rest.filter(staysAtEnd)];

  const standIns = keptGaps.some((at) => isOpening.has(at)) ? first : 0;
  const kept = new Set([...keptGaps, ...keptEnd]);
  const edited = all.flatMap(({ edits }) => edits ?? []);
  const abandoned = abandonedRoots(entries, roots, position, { removed, wentBackTo: doings.wentBackTo }, conversation);
  const others = abandoned.size === 0 ? [] : entries.flatMap(({ root }, at) => (abandoned.has(root) ? at : []));
  return {
    path: interleave(all.slice(standIns), line, kept, keptEnd),
    leaving: [...gaps, ...rest, ...edited, ...others].filter((at) => !kept.has(at) && entries[at]?.live),
    root: [...roots][0],
    standIns: conversation.said.slice(0, standIns),
  };
}

/** A caller who removes one turn from the start deletes it. One who removes several shortens the thread. */
function userCount(entries: readonly Entry[], positions: number[]): number {
  return positions.filter((at) => entries[at]?.role === "user").length;
}

function joined(first: Doings["removed"], second: Doings["removed"]): NonNullable<Doings["removed"]> {
  return first === "all" || second === "all" ? "all" : new Set([...(first ?? []), ...(second ?? [])]);
}

/** The other conversations of the thread that a caller has emptied, or that began on a branch which it has left. */
function abandonedRoots(
  entries: readonly Entry[],
  continued: ReadonlySet<number>,
  position: Position | undefined,
  { removed, wentBackTo }: Doings,
  { position: now }: Conversation,
): Set<number> {
  const roots = new Set<number>();
  if (wentBackTo === undefined && removed !== "all" && !removed?.size) return roots;
  const isOutermost = now?.step !== undefined;
  if (position?.root !== undefined && isOutermost && (wentBackTo !== undefined || removed === "all"))
    roots.add(position.root);
  for (const [at, { live, root, id, from }] of entries.entries()) {
    const isLater = at === root && wentBackTo && from !== undefined && from > wentBackTo;
    if ((live && removed !== "all" && removed?.has(id)) || isLater) roots.add(root);
  }
  for (const root of continued) roots.delete(root);
  return roots;
}

/** Puts the entries that stay back among the messages, each where it stood. */
function interleave(matches: Match[], line: number[], kept: ReadonlySet<number>, end: number[]): Plan["path"] {
  if (kept.size === 0) return matches;
  const places = new Map(line.map((at, place) => [at, place]));
  const known = matches.findLastIndex((match) => anchorOf(match) !== undefined) + 1;
  const path: Plan["path"] = [];
  let next = 0;
  for (const match of matches.slice(0, known)) {
    for (const place = places.get(anchorOf(match) ?? -1) ?? 0; next < place; next++) {
      if (kept.has(line[next] as number)) path.push(line[next] as number);
    }
    path.push(match);
  }
  return [...path, ...end, ...matches.slice(known)];
}
