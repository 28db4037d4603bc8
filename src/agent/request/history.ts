import type { BaseMessage } from "@langchain/core/messages";
import type { NodeState } from "../state.js";
import { withCurrentHits } from "../tools/recall-results.js";
import type { Turn } from "../turn/turn.js";
import { shownMessages } from "./shown.js";
import { type Summary, unsummarised } from "./summary.js";
import { stillHolds } from "./summary-sources.js";

/** The part of a thread that a model may be shown. */
export interface History {
  /** Null when there is none, or when it tells what the thread no longer says. */
  summary: Summary | null;
  /** What the summary does not stand for. */
  live: BaseMessage[];
}

const judged = new WeakMap<Turn, { summary: Summary; view: Turn["view"]; holds: boolean }>();

export async function historyOf(turn: Turn, { messages, summary: saved }: NodeState): Promise<History> {
  const summary = saved && holds(turn, saved, messages) ? saved : null;
  return { summary, live: await withCurrentHits(turn, shownMessages(unsummarised(messages, summary), turn)) };
}

// Judging reads the whole thread, so it is done once for all the requests of a turn.
function holds(turn: Turn, summary: Summary, messages: readonly BaseMessage[]): boolean {
  const { view } = turn;
  const last = judged.get(turn);
  const isSame = last?.summary.text === summary.text && last.summary.through === summary.through;
  if (isSame && last.view?.forgotten.size === view?.forgotten.size) return last.holds;
  const result = stillHolds(summary, messages, view);
  judged.set(turn, { summary, view, holds: result });
  return result;
}
