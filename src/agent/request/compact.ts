import type { BaseChatModel } from "@langchain/core/language_models/chat_models";
import { type BaseMessage, RemoveMessage } from "@langchain/core/messages";
import { codeOf, throwIfAborted } from "../../errors.js";
import { openingInstructions, turnStart } from "../../memory/messages/turns.js";
import { invokeModel } from "../../models/traced-call.js";
import { untilAborted } from "../../support/abort.js";
import type { Setup } from "../options.js";
import type { NodeConfig, NodeState } from "../state.js";
import type { Meter } from "../turn/budget.js";
import { recordMessages } from "../turn/remember.js";
import type { Prompt } from "./prompt.js";
import { foldCount, foldMessages, type Summary, unsummarised } from "./summary.js";

export interface Compaction {
  summary?: Summary;
  messages?: BaseMessage[];
}

/** Folds older messages into the summary when the request has passed the threshold. Empty when nothing changes. */
export async function compact(
  setup: Setup,
  state: NodeState,
  config: NodeConfig,
  { prompt, model, meter }: { prompt: Prompt; model?: BaseChatModel; meter?: Meter },
): Promise<Compaction> {
  const { messages } = state;
  const summariser = setup.summariser ?? model;
  if (!summariser || state.summary === undefined) {
    const oldest = prompt.messages.find(({ type }) => type !== "system");
    return discard(setup, state, config, oldest ? messages.indexOf(oldest) : 0);
  }
  const summary = await summarise(setup, state, config, prompt, summariser, meter);
  if (!summary) return {};
  const firstKept = messages.findLastIndex(({ id }) => id === summary.through) + 1;
  return { summary, ...(await discard(setup, state, config, turnStart(messages, firstKept))) };
}

async function summarise(
  { window, runtime }: Setup,
  state: NodeState,
  { signal }: NodeConfig,
  { event: { tokens } }: Prompt,
  model: BaseChatModel,
  meter: Meter | undefined,
): Promise<Summary | undefined> {
  const live = unsummarised(state.messages, state.summary);
  const folded = live.slice(0, foldCount(live, tokens.total - tokens.messages, window));
  const ask = async (request: BaseMessage[]): Promise<BaseMessage> => {
    // With no callbacks, none of its tokens reaches a stream of the run.
    const reply = await untilAborted(
      invokeModel(model, request, { signal, callbacks: [], tags: ["nostream"] }),
      signal,
    );
    if (meter) meter.tokens += reply.usage_metadata?.total_tokens || window.count.messages([...request, reply]);
    return reply;
  };
  let summary: Summary | undefined;
  try {
    for await (summary of foldMessages(folded, state.summary?.text ?? "", window, ask)) if (meter?.stop()) break;
  } catch (error) {
    throwIfAborted(signal);
    runtime.warn({
      code: codeOf(error),
      message: "Summarising failed. The history is intact, and it is tried again later.",
    });
  }
  return summary;
}

/** With `window.discard`, removes the messages before `end`, once they are safe in the user's memory. */
async function discard(setup: Setup, state: NodeState, config: NodeConfig, end: number): Promise<Compaction> {
  if (!setup.window.discard) return {};
  const gone = state.messages.slice(openingInstructions(state.messages).length, Math.max(end, 0));
  if (gone.length === 0) return {};
  await recordMessages(setup, state, config);
  return { messages: gone.map(({ id }) => new RemoveMessage({ id: id as string })) };
}
