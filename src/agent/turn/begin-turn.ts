import { RemoveMessage } from "@langchain/core/messages";
import { REMOVE_ALL_MESSAGES } from "@langchain/langgraph";
import { badRequest } from "../../errors.js";
import { openCalls, pairToolCalls } from "../../memory/messages/tool-calls.js";
import { turnStart } from "../../memory/messages/turns.js";
import { renderWorkingMemory } from "../../memory/working/render.js";
import type { Setup } from "../options.js";
import { dropRecalled } from "../request/recall.js";
import { checkContext } from "../run-context.js";
import type { NodeConfig, NodeState, NodeUpdate } from "../state.js";
import { logEpisode } from "./remember.js";

/** Clears the last task's working memory, and closes the tool calls that an abort, a crash or a client left open. */
export async function beginTurn(
  setup: Setup,
  state: NodeState,
  config: NodeConfig,
): Promise<Pick<NodeUpdate, "working"> & Partial<Pick<NodeState, "messages">>> {
  checkContext(config);
  const { messages } = state;
  if (!messages?.length) throw badRequest("The run has no messages. Give it { messages: [...] }.");
  dropRecalled(messages);
  const continues = messages.at(-1)?.type === "tool";
  const working = !continues && renderWorkingMemory(state.working) ? { working: { reset: true } } : {};
  const reply = messages.findLastIndex(({ type }) => type === "ai");
  if (openCalls(messages).length === 0) return working;

  const nextTurn = messages.findIndex(({ type }, index) => index > reply && type === "human");
  if (nextTurn >= 0) {
    const left = { ...state, messages: messages.slice(turnStart(messages, reply), nextTurn) };
    await logEpisode(setup, left, config, { outcome: "abandoned", why: "The user moved on before it was finished." });
  }
  // The results belong before the new message, and the reducer can insert only by rewriting the list.
  const closed = [...messages.slice(0, reply), ...pairToolCalls(messages.slice(reply)).paired];
  return { ...working, messages: [new RemoveMessage({ id: REMOVE_ALL_MESSAGES }), ...closed] };
}
