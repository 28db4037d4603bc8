import type { BaseCheckpointSaver } from "@langchain/langgraph-checkpoint";
import { Checkpointer } from "../../checkpoint/checkpointer.js";
import { messageTimes } from "../../checkpoint/message-times.js";
import type { Position } from "./entries.js";
import type { Conversation } from "./plan.js";

/** A run that goes on from a thread's end takes a step for its input and one for its start before any node. */
const STEPS_BETWEEN_RUNS = 3;
const MOST_CHECKPOINTS = 200;

type Place = Omit<Position, "root">;

/** What a thread's checkpoints can tell about its messages. Only the outermost graph has a position. */
export function historyAt(
  saver: BaseCheckpointSaver,
  threadId: string,
  position: Place | undefined,
): Pick<Conversation, "position" | "wentBackFrom" | "timesOf"> {
  return {
    position,
    timesOf: saver instanceof Checkpointer ? (ids) => messageTimes(saver, threadId, ids) : undefined,
    wentBackFrom: position && ((last) => wentBack(saver, threadId, position, last)),
  };
}

/** Whether `now` is on another branch of the thread than `last`. In a thread that was deleted since, it is not. */
async function wentBack(saver: BaseCheckpointSaver, threadId: string, now: Place, last: Place): Promise<boolean> {
  const thread = { configurable: { thread_id: threadId, checkpoint_ns: "" } };
  let ancestor: string | undefined = now.checkpointId;
  let isSaved = false;
  for await (const { checkpoint, parentConfig } of saver.list(thread, { limit: MOST_CHECKPOINTS })) {
    const isAncestor: boolean = checkpoint.id === ancestor;
    if (checkpoint.id === last.checkpointId && (isSaved || isAncestor)) return !isAncestor;
    // One of the two is not saved, as with durability "exit", and only the steps can tell.
    if (checkpoint.id <= last.checkpointId) return now.step < last.step + STEPS_BETWEEN_RUNS;
    isSaved ||= isAncestor;
    if (isAncestor) ancestor = parentConfig?.configurable?.checkpoint_id;
  }
  return false;
}
