import { NONE } from "./documents.js";
import type { KeywordIndex } from "./keyword-index.js";
import type { Asking } from "./query.js";
import { SESSION_GAP_MS } from "./sessions.js";

/** A session whose last turn is this fresh may be the one in which the question is asked. */
const GOING_ON_MS = 30 * 60_000;

/**
 * The turns of "last time": the latest session in which the user spoke of anything, apart from the one that is going
 * on. Where the asker's thread is not known, a fresh session may be either, so the one before it is given too.
 */
export function lastSessionTurns(index: KeywordIndex, { now, threadId }: Asking): number[] {
  const { columns, threads } = index.documents;
  const { session, next, previous } = index.sessions.turns;
  const at = (slot: number): number => columns.at[slot] ?? 0;
  const ownThread = threadId === undefined ? undefined : threads.get(threadId);
  const ends = index.documents
    .liveSlots()
    .filter((slot) => session[slot] !== NONE && next[slot] === NONE && at(slot) <= now + GOING_ON_MS)
    .filter((slot) => columns.thread[slot] !== ownThread || now - at(slot) > SESSION_GAP_MS)
    .sort((a, b) => at(b) - at(a) || (columns.id[b] ?? 0) - (columns.id[a] ?? 0));
  let found: number[] = [];
  for (const end of ends) {
    const turns: number[] = [];
    for (let slot = end; slot !== NONE; slot = previous[slot] ?? NONE) turns.push(slot);
    if (!turns.some((slot) => hasSubject(index, slot))) continue;
    const mayBeOwn = found.length === 0 && threadId === undefined && now - at(end) < GOING_ON_MS;
    found = found.concat(turns);
    if (!mayBeOwn) break;
  }
  return found;
}

/** "Hello" and "What did we talk about last time?" have none. */
function hasSubject({ documents, vocabulary, reading: { analyzer } }: KeywordIndex, slot: number): boolean {
  const isSubject = (term: string): boolean => !analyzer.framing.has(term) && !analyzer.smallTalk.has(term);
  return (
    documents.columns.byUser[slot] === 1 &&
    documents.termsOf(slot).some((id) => vocabulary.isContent[id] === 1 && isSubject(vocabulary.terms[id] ?? ""))
  );
}
