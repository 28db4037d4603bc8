import type { RunnableConfig } from "@langchain/core/runnables";
import { getCheckpointId } from "@langchain/langgraph-checkpoint";
import { storedName, unescapeName } from "../storage/names.js";
import type { CheckpointKey } from "../storage/port/index.js";

/** A place in a thread, in stored form. */
export interface Address {
  threadId: string;
  namespace: string;
  id?: string;
}

export function storedThreadId(id: unknown): string {
  return storedName("thread_id", typeof id === "number" ? String(id) : id);
}

export function storedCheckpointId(config: RunnableConfig | undefined): string | undefined {
  const id = config && getCheckpointId(config);
  return id ? storedName("checkpoint_id", id) : undefined;
}

export function storedCheckpointNamespace(config: RunnableConfig): string {
  const namespace: unknown = config.configurable?.checkpoint_ns ?? "";
  return namespace === "" ? "" : storedName("checkpoint_ns", namespace);
}

export function addressOf(config: RunnableConfig): Address {
  return {
    threadId: storedThreadId(config.configurable?.thread_id),
    namespace: storedCheckpointNamespace(config),
    id: storedCheckpointId(config),
  };
}

export function configOf(threadId: string, { namespace, id }: CheckpointKey): RunnableConfig {
  return {
    configurable: {
      thread_id: unescapeName(threadId),
      checkpoint_ns: unescapeName(namespace),
      checkpoint_id: unescapeName(id),
    },
  };
}

/** Stored names hold no NUL, so it can join them. */
export function keyOf({ namespace, id }: CheckpointKey): string {
  return `${namespace}\0${id}`;
}

export function writeKey(write: { namespace: string; checkpointId: string }): CheckpointKey {
  return { namespace: write.namespace, id: write.checkpointId };
}
