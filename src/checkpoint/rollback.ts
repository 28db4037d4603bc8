import type { BaseMessage } from "@langchain/core/messages";
import { codeOf } from "../errors.js";
import { compareNames } from "../storage/names.js";
import type { ThreadRewrite } from "../storage/port/index.js";
import { storedThreadId } from "./address.js";
import type { Checkpointer } from "./checkpointer.js";
import { announce } from "./events.js";
import { threadChanged } from "./refusals.js";
import { readMessages } from "./thread-messages.js";

/** A thread as it was before a run. */
export interface ThreadMark {
  /** The stored id of its newest checkpoint. Null if it had none. */
  head: string | null;
  /** The checkpoints that the run may add results to, with the writes that they had. */
  open?: Omit<ThreadRewrite, "remove">;
}

/** With `continues`, the run takes up the thread's waiting tasks, also those of subgraphs. */
export async function markThread(saver: Checkpointer, threadId: string, continues: boolean): Promise<ThreadMark> {
  const id = storedThreadId(threadId);
  await saver.settled(id);
  const { storage } = saver.tuples(id).reader;
  const head = (await storage.listCheckpoints(id, "", { limit: 1 }))[0]?.id ?? null;
  if (head === null || !continues) return { head };
  const { checkpoints } = await storage.outline(id);
  const waiting = new Set(checkpoints.flatMap((row) => (compareNames(row.id, head) >= 0 ? row.namespace : [])));
  const reads = await Promise.all([...waiting].map((namespace) => storage.readCheckpoint(id, namespace)));
  return {
    head,
    open: {
      checkpoints: reads.flatMap((read) => read?.checkpoint ?? []),
      writes: reads.flatMap((read) => read?.writes ?? []),
    },
  };
}

/** Removes, in one transaction, what was saved since the mark. The caller keeps other writers off the thread. */
export async function rollBack(saver: Checkpointer, threadId: string, { head, open }: ThreadMark): Promise<void> {
  const id = storedThreadId(threadId);
  await saver.settled(id);
  const { storage } = saver.tuples(id).reader;
  const before = await messagesOf(saver, threadId);
  const { checkpoints = [], writes = [] } = open ?? {};
  const newest = (namespace: string): string =>
    checkpoints.find((row) => row.namespace === namespace)?.id ?? head ?? "";
  const outline = await storage.outline(id);
  const added = [
    ...outline.checkpoints,
    ...outline.writes.map(({ namespace, checkpointId }) => ({ namespace, id: checkpointId })),
  ].filter((row) => compareNames(row.id, newest(row.namespace)) > 0);
  const remove = [...added, ...checkpoints].map(({ namespace, id }) => ({ namespace, id }));
  if (remove.length === 0) return;
  if (!(await storage.rewrite(id, { remove, checkpoints, writes }))) throw threadChanged(id);
  const kept = new Set((await messagesOf(saver, threadId)).map((message) => message.id));
  const removed = before.flatMap((message) => (message.id === undefined || kept.has(message.id) ? [] : message.id));
  if (removed.length > 0) await announce(saver.listeners, { type: "updated", threadId, removed });
}

function messagesOf(saver: Checkpointer, threadId: string): Promise<BaseMessage[]> {
  return readMessages(saver, threadId, undefined).catch((error: unknown) =>
    codeOf(error) === "not_supported" ? [] : Promise.reject(error),
  );
}
