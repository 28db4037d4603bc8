import type { RunnableConfig } from "@langchain/core/runnables";
import type { BaseCheckpointSaver, CheckpointTuple, PendingWrite } from "@langchain/langgraph-checkpoint";
import { throwIfAborted } from "../errors.js";
import { compareNames } from "../storage/names.js";
import type { ThreadStorage } from "../storage/port/index.js";
import { storedThreadId } from "./address.js";
import type { Checkpointer } from "./checkpointer.js";

export interface ImportProgress {
  threads: number;
  checkpoints: number;
  totalCheckpoints: number;
}

export interface ImportOptions {
  /** Default: every thread. */
  threadIds?: string[];
  onProgress?: (progress: ImportProgress) => void;
  signal?: AbortSignal;
}

export interface CheckpointAddress {
  thread_id: string;
  checkpoint_ns: string;
  checkpoint_id: string;
}

export interface CheckpointSource {
  addresses(threadId?: string): AsyncIterable<CheckpointAddress> | Iterable<CheckpointAddress>;
  getTuple(config: RunnableConfig): Promise<CheckpointTuple | undefined>;
}

export function saverSource(saver: BaseCheckpointSaver): CheckpointSource {
  return {
    getTuple: (config) => saver.getTuple(config),
    async *addresses(threadId) {
      for await (const { config, checkpoint } of saver.list({
        configurable: threadId === undefined ? {} : { thread_id: threadId },
      })) {
        const { thread_id, checkpoint_ns = "" } = config.configurable ?? {};
        yield { thread_id, checkpoint_ns, checkpoint_id: checkpoint.id };
      }
    },
  };
}

/** Copies oldest first, so that each checkpoint becomes a patch on its parent. Safe to repeat after an interruption. */
export async function importCheckpoints(
  source: CheckpointSource,
  target: Checkpointer,
  storage: ThreadStorage,
  { threadIds, onProgress, signal }: ImportOptions,
): Promise<ImportProgress> {
  const threads = new Map<string, CheckpointAddress[]>();
  const progress: ImportProgress = { threads: 0, checkpoints: 0, totalCheckpoints: 0 };
  for (const threadId of threadIds ?? [undefined]) {
    for await (const address of source.addresses(threadId)) {
      throwIfAborted(signal);
      const id = storedThreadId(address.thread_id);
      if (!threads.has(id)) threads.set(id, []);
      threads.get(id)?.push(address);
      progress.totalCheckpoints++;
    }
  }
  for (const [id, addresses] of threads) {
    // A thread keeps its own age, so that idle expiry treats it as it would have.
    let updatedAt = (await storage.getThread(id))?.updatedAt;
    for (const configurable of addresses.sort((a, b) => compareNames(a.checkpoint_id, b.checkpoint_id))) {
      throwIfAborted(signal);
      const tuple = await source.getTuple({ configurable });
      if (!tuple) continue;
      const time = Date.parse(tuple.checkpoint.ts) || Date.now();
      if (updatedAt === undefined)
        await storage.ensureThread({ id, userId: null, metadata: "{}", createdAt: time, updatedAt: time });
      updatedAt = Math.max(updatedAt ?? time, time);
      await copyTuple(tuple, configurable, target);
      progress.checkpoints++;
      onProgress?.({ ...progress });
    }
    await storage.updateThread(id, { updatedAt });
    progress.threads++;
  }
  return progress;
}

async function copyTuple(tuple: CheckpointTuple, address: CheckpointAddress, target: Checkpointer): Promise<void> {
  const { checkpoint, metadata, parentConfig, pendingWrites = [] } = tuple;
  const parent = { configurable: { ...address, checkpoint_id: parentConfig?.configurable?.checkpoint_id } };
  const tasks = new Map<string, PendingWrite[]>();
  for (const [taskId, channel, value] of pendingWrites) {
    if (!tasks.has(taskId)) tasks.set(taskId, []);
    tasks.get(taskId)?.push([channel, value]);
  }
  // Savers do not give task paths back. Positions in their place keep the order in which delta channels replay.
  await target.copyIn(
    {
      config: parent,
      checkpoint,
      metadata: metadata as NonNullable<typeof metadata>,
      newVersions: checkpoint.channel_versions,
    },
    [...tasks].map(([id, writes], position) => ({ id, path: String(position).padStart(6, "0"), writes })),
  );
}
