// From what LangGraph hands over to what the writer saves. Values are read at once, while they are as given.
import type { RunnableConfig } from "@langchain/core/runnables";
import {
  type ChannelVersions,
  type Checkpoint,
  type CheckpointMetadata,
  type PendingWrite,
  WRITES_IDX_MAP,
} from "@langchain/langgraph-checkpoint";
import { escapeName, storedName } from "../storage/names.js";
import type { Address } from "./address.js";
import type { KnownMessages } from "./known-messages.js";
import { runLabels } from "./runs.js";
import { withSavedAt } from "./saved-at.js";
import type { Codec, Encoded } from "./values/codec.js";
import type { Tree } from "./values/tree.js";
import type { NewCheckpoint, NewWrite } from "./writer.js";

/** The arguments of `put`. */
export interface GivenCheckpoint {
  config: RunnableConfig;
  checkpoint: Checkpoint;
  metadata: CheckpointMetadata;
  newVersions: ChannelVersions | undefined;
}

/** `earlier` is a state that it may share nodes with, and `now` the memory's time, if the checkpoint was made just now. */
export function encodeCheckpoint(
  codec: Codec,
  { threadId, namespace, id: parentId }: Address,
  { config, checkpoint, metadata, newVersions }: GivenCheckpoint,
  { earlier, now, known }: { earlier?: Tree; now?: number; known?: KnownMessages },
): NewCheckpoint | Promise<NewCheckpoint> {
  const id = storedName("The checkpoint's id", checkpoint.id);
  const isFirstInput = parentId === undefined && metadata?.source === "input";
  const whole = isFirstInput && newVersions ? announcedOnly(checkpoint, newVersions) : checkpoint;
  const [rest, restore] = known?.omitFrom(whole) ?? [whole, (tree: Tree): Tree => tree];
  const trees = [
    codec.encodeCheckpoint(threadId, rest, earlier),
    codec.encodeWhole(threadId, metadata && { ...runLabels(config), ...metadata }),
  ];
  return whenEncoded(trees, ([tree = null, metadataTree]) => ({
    namespace,
    id,
    parentId: parentId === id ? null : (parentId ?? null),
    tree: now === undefined ? restore(tree) : withSavedAt(restore(tree), now),
    metadata: JSON.stringify(metadataTree),
  }));
}

export function encodeWrites(
  codec: Codec,
  { threadId, namespace, id }: Address,
  task: { id: string; path: string },
  writes: PendingWrite[],
): NewWrite[] | Promise<NewWrite[]> {
  const channels = writes.map(([channel]) => channel);
  return whenEncoded(
    writes.map(([, value]) => codec.encodeChannel(threadId, value)),
    (trees) =>
      channels.map((channel, position) => ({
        namespace,
        checkpointId: id as string,
        taskId: escapeName(task.id),
        taskPath: escapeName(task.path),
        index: Object.hasOwn(WRITES_IDX_MAP, channel) ? (WRITES_IDX_MAP[channel] as number) : position,
        channel: escapeName(channel),
        tree: trees[position] as Tree,
      })),
  );
}

/** The promise is awaited only when its turn comes, so until then its failure must not count as unhandled. */
function whenEncoded<T>(trees: Encoded[], build: (trees: Tree[]) => T): T | Promise<T> {
  if (!trees.some((tree) => tree instanceof Promise)) return build(trees as Tree[]);
  const built = Promise.all(trees).then(build);
  built.catch(() => {});
  return built;
}

/** By LangGraph's contract a channel that is not announced as new is carried over, and a first input has nothing before it. */
function announcedOnly(checkpoint: Checkpoint, newVersions: ChannelVersions): Checkpoint {
  const values = Object.entries(checkpoint.channel_values).filter(
    ([channel]) => Object.hasOwn(newVersions, channel) || !Object.hasOwn(checkpoint.channel_versions, channel),
  );
  return { ...checkpoint, channel_values: Object.fromEntries(values) };
}
