import { type AIMessage, type BaseMessage, RemoveMessage } from "@langchain/core/messages";
import { openingInstructions, turnStart } from "../../memory/messages/turns.js";
import { untilAborted } from "../../support/abort.js";
import type { Setup } from "../options.js";
import type { NodeConfig, NodeState } from "../state.js";
import type { Meter } from "../turn/budget.js";
import { keepsSummary } from "../turn/graph-position.js";
import { recordMessages } from "../turn/remember.js";
import type { Turn } from "../turn/turn.js";
import { withCall } from "../turn/usage.js";
import { takeFold } from "./folds-behind.js";
import { announce, buildPrompt, type Frame, type Prompt } from "./prompt.js";
import { summarise } from "./summarise.js";
import { cheapFoldCount, foldCount, type Summary } from "./summary.js";

/** A fold for cost waits to be done behind a reply until it is this many times overdue. */
const OVERDUE = 2.5;

export interface Compaction {
  /** Null removes one that no longer holds. */
  summary?: Summary | null;
  messages?: BaseMessage[];
}

/** The request for one model call, once older messages have been folded if it called for that. */
export async function compactedPrompt(
  setup: Setup,
  turn: Turn,
  state: NodeState,
  config: NodeConfig,
  frame: Frame,
): Promise<{ prompt: Prompt; compaction: Compaction }> {
  const first = await buildPrompt(setup, turn, state, config, frame);
  const compaction = await compact(setup, turn, state, config, first);
  const { summary } = compaction;
  const prompt = summary ? await buildPrompt(setup, turn, { ...state, summary }, config, frame) : first;
  announce(setup, prompt, config);
  return { prompt, compaction };
}

/** Folds older messages into the summary when the request calls for it. Empty when nothing changes. */
export async function compact(
  setup: Setup,
  turn: Turn,
  state: NodeState,
  config: NodeConfig,
  prompt: Prompt,
  meter?: Meter,
): Promise<Compaction> {
  const { messages } = state;
  const { history, window, conversation, event } = prompt;
  turn.model = prompt.frame.model ?? undefined;
  const model = setup.summariser ?? turn.model;
  const outdated = state.summary && !history.summary ? { summary: null } : {};
  if (!model || state.summary === undefined) {
    const oldest = messages.findIndex(({ id }) => id === conversation[0]?.id);
    return { ...outdated, ...(await discard(setup, turn, state, config, oldest)) };
  }

  const onCall = (request: BaseMessage[], reply: AIMessage): boolean => {
    turn.usage = withCall(turn.usage, reply.usage_metadata);
    if (meter) meter.tokens += reply.usage_metadata?.total_tokens || window.count.messages([...request, reply]);
    return meter?.stop() !== undefined;
  };
  // Within a turn the request must only grow, and without a saved thread the summary would be paid for in every run.
  const mayFoldForCost = window.followsModel && messages.at(-1)?.type === "human" && keepsSummary(config);
  const needed = foldCount(history.live, event.tokens.total - event.tokens.messages, window);
  const count = Math.max(needed, mayFoldForCost ? cheapFoldCount(history.live, window, OVERDUE) : 0);
  const behind = mayFoldForCost
    ? await untilAborted(takeFold(setup, turn, state, history.summary, { wait: count > 0 }), config.signal)
    : undefined;
  for (const reply of behind?.replies ?? []) onCall([], reply);
  const fold = { turn, history, count, window, model, onCall, thread: messages, signal: config.signal };
  const summary = behind?.summary ?? (await summarise(fold));
  if (!summary) return outdated;
  const firstKept = messages.findLastIndex(({ id }) => id === summary.through) + 1;
  return { summary, ...(await discard(setup, turn, state, config, turnStart(messages, firstKept))) };
}

/** With `window.discard`, removes the messages before `end`, once they are safe in the user's memory. */
async function discard(
  setup: Setup,
  turn: Turn,
  state: NodeState,
  config: NodeConfig,
  end: number,
): Promise<Compaction> {
  if (!setup.window.discard) return {};
  const gone = state.messages.slice(openingInstructions(state.messages).length, Math.max(end, 0));
  if (gone.length === 0) return {};
  await recordMessages(turn, state, config);
  return { messages: gone.map(({ id }) => new RemoveMessage({ id: id as string })) };
}
