import { currentTurn, messagesAfter } from "../../memory/messages/turns.js";
import type { Setup } from "../options.js";
import { dropRecalled } from "../request/recall.js";
import { threadIdOf, userIdOf } from "../run-context.js";
import type { NodeConfig, NodeState, NodeUpdate } from "../state.js";
import { episodeOf, type Mishap } from "./episode.js";
import { isWrittenByModel } from "./responder.js";

/** Ends a turn: records what was said, and logs the task unless it waits for the client's tools. */
export async function remember(
  setup: Setup,
  state: NodeState,
  config: NodeConfig,
  mishap?: Mishap,
): Promise<Pick<NodeUpdate, "recordedThrough">> {
  dropRecalled(state.messages);
  if (userIdOf(config) === undefined) return {};
  const waits = state.stopReason === "client_tools";
  // With no thread, the client sends this turn again, under new ids, together with its results.
  if (waits && threadIdOf(config) === undefined) return {};
  await recordMessages(setup, state, config);
  if (!waits) await logEpisode(setup, state, config, mishap);
  return { recordedThrough: state.messages.at(-1)?.id ?? null };
}

/** Records the user's and the model's words. Prompts, tool output and quoted memories are not things that were said. */
export async function recordMessages(setup: Setup, state: NodeState, config: NodeConfig): Promise<void> {
  const userId = userIdOf(config);
  if (userId === undefined) return;
  const threadId = threadIdOf(config);
  const fresh =
    threadId === undefined ? currentTurn(state.messages) : messagesAfter(state.messages, state.recordedThrough);
  const said = fresh.filter(
    (message) => message.type === "human" || (message.type === "ai" && isWrittenByModel(message)),
  );
  if (said.length > 0) await setup.memory.user(userId).record(said, { threadId, signal: config.signal });
}

export async function logEpisode(setup: Setup, state: NodeState, config: NodeConfig, mishap?: Mishap): Promise<void> {
  const userId = userIdOf(config);
  if (userId === undefined || !setup.episodes) return;
  const episode = episodeOf(state, threadIdOf(config), mishap);
  if (episode) await setup.memory.user(userId).episodes.add(episode);
}
