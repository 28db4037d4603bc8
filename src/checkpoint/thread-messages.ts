import { type BaseMessage, type BaseMessageLike, coerceMessageLikeToMessage } from "@langchain/core/messages";
import { messagesDeltaReducer } from "@langchain/langgraph";
import { type BaseCheckpointSaver, isDeltaSnapshot } from "@langchain/langgraph-checkpoint";
import { codeOf, MnemographError } from "../errors.js";

/** Reads the `messages` channel without the graph, whether it holds its list or is a delta channel. */
export function readMessages(
  saver: BaseCheckpointSaver,
  threadId: string,
  checkpointId?: string,
): Promise<BaseMessage[]> {
  // A prune can take the checkpoint between the read of it and that of its history.
  return readOnce(saver, threadId, checkpointId).catch((error) => {
    if (codeOf(error) !== "conflict") throw error;
    return readOnce(saver, threadId, checkpointId);
  });
}

async function readOnce(saver: BaseCheckpointSaver, threadId: string, checkpointId?: string): Promise<BaseMessage[]> {
  const tuple = await saver.getTuple({ configurable: { thread_id: threadId, checkpoint_id: checkpointId } });
  if (!tuple && checkpointId !== undefined)
    throw new MnemographError("not_found", "The thread has no such checkpoint.");
  if (!tuple) return [];
  const { channel_values, channel_versions } = tuple.checkpoint;
  if ("messages" in channel_values || !("messages" in channel_versions)) return toMessages(channel_values.messages);
  const { messages } = await saver.getDeltaChannelHistory({ config: tuple.config, channels: ["messages"] });
  return messagesDeltaReducer(
    toMessages(messages?.seed),
    messages?.writes.map(([, , value]) => value as BaseMessage[]) ?? [],
  );
}

function toMessages(value: unknown): BaseMessage[] {
  const list = isDeltaSnapshot(value) ? value.value : value;
  try {
    return ((list ?? []) as BaseMessageLike[]).map(coerceMessageLikeToMessage);
  } catch {
    throw new MnemographError("not_supported", 'The "messages" channel of this thread is not a list of messages.');
  }
}
