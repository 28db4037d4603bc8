import type { RunnableConfig } from "@langchain/core/runnables";
import {
  BaseCheckpointSaver,
  type ChannelVersions,
  type Checkpoint,
  type CheckpointListOptions,
  type CheckpointMetadata,
  type CheckpointTuple,
  type DeltaChannelHistory,
  type PendingWrite,
  type SerializerProtocol,
  WRITES_IDX_MAP,
} from "@langchain/langgraph-checkpoint";
import { badRequest } from "../errors.js";
import { escapeName, storedName, unescapeName } from "../storage/names.js";
import type { ThreadStorage } from "../storage/port/index.js";
import { Turns } from "../storage/turns.js";
import { addressOf, configOf, storedCheckpointId, storedCheckpointNamespace, storedThreadId } from "./address.js";
import { announce, type ThreadListener } from "./events.js";
import { HeldWrites, type TaskWrites, writesOfTask } from "./held-writes.js";
import { channelHistories, inOrder } from "./history.js";
import { listThread } from "./list.js";
import { readSteadily, ThreadReader } from "./reader.js";
import { clockBehind, notOwner } from "./refusals.js";
import { outwait, Runs, runLabels, runUser, timeOfUse } from "./runs.js";
import { withSavedAt } from "./saved-at.js";
import { StateCache } from "./state-cache.js";
import { threadRows } from "./thread-rows.js";
import { Tuples } from "./tuples.js";
import { Codec, type Encoded } from "./values/codec.js";
import type { Tree } from "./values/tree.js";
import { type NewWrite, ThreadWriter } from "./writer.js";

/** A checkpointer for any graph that stores each checkpoint as a patch on its parent. */
export class Checkpointer extends BaseCheckpointSaver {
  /** Not public: how the layers above follow threads. */
  readonly listeners = new Set<ThreadListener>();
  readonly #storage: ThreadStorage;
  readonly #clock: () => Date;
  readonly #stockSerializer: SerializerProtocol;
  readonly #cache = new StateCache();
  readonly #runs = new Runs();
  readonly #turns = new Turns();
  readonly #held = new HeldWrites(this.#turns, (threadId, task) => this.#saveWrites(threadId, task));
  readonly #writer: ThreadWriter;
  #lastCodec = new Codec();

  constructor(storage: ThreadStorage, clock: () => Date, serde?: SerializerProtocol) {
    super();
    this.#storage = storage;
    this.#clock = clock;
    this.#stockSerializer = this.serde;
    this.serde = serde ?? this.serde;
    this.#writer = new ThreadWriter(storage, this.#cache);
  }

  /** Follows `serde`, which callers may also assign. */
  get #codec(): Codec {
    const custom = this.serde === this.#stockSerializer ? undefined : this.serde;
    if (this.#lastCodec.custom !== custom) this.#lastCodec = new Codec(custom);
    return this.#lastCodec;
  }

  async getTuple(config: RunnableConfig): Promise<CheckpointTuple | undefined> {
    if (config.configurable?.thread_id === undefined) return undefined;
    const address = addressOf(config);
    const { threadId, namespace, id } = address;
    const userId = runUser(config);
    const read = async (): Promise<CheckpointTuple | undefined> => {
      const found = await this.#storage.readCheckpoint(threadId, namespace, id);
      refuseOtherUser(threadId, found?.userId, userId);
      const cached = this.#cache.nearest(threadId, namespace);
      const reader = new ThreadReader(this.#storage, threadId, cached);
      const tuple = found && (await new Tuples(reader, this.#codec).build(found.checkpoint, inOrder(found.writes)));
      if (found) this.#cache.set(threadId, await reader.state(found.checkpoint));
      this.#runs.start(config, address, found?.checkpoint.id);
      const writtenElsewhere = tuple && cached?.revision !== found.checkpoint.revision;
      if (writtenElsewhere && this.#runs.of(config, address)) await outwait(tuple.checkpoint.ts);
      return tuple;
    };
    return this.#inTurn(threadId, () => readSteadily(read));
  }

  async *list(config: RunnableConfig, options: CheckpointListOptions = {}): AsyncGenerator<CheckpointTuple> {
    const { thread_id, checkpoint_ns } = config.configurable ?? {};
    let remaining = options.limit ?? Number.POSITIVE_INFINITY;
    if (!(remaining > 0)) return;
    const userId = runUser(config);
    const query = {
      namespace: checkpoint_ns === undefined ? undefined : storedCheckpointNamespace(config),
      id: storedCheckpointId(config),
      before: storedCheckpointId(options.before),
      filter: options.filter,
      limit: Math.ceil(remaining),
    };
    const threads =
      thread_id === undefined
        ? threadRows(this.#storage, { order: "id", userId })
        : [await this.#inTurn(storedThreadId(thread_id), () => this.#storage.getThread(storedThreadId(thread_id)))];
    for await (const thread of threads) {
      if (!thread) return;
      refuseOtherUser(thread.id, thread.userId, userId);
      for await (const tuple of listThread(this.#storage, this.#codec, thread.id, query)) {
        yield tuple;
        if (--remaining <= 0) return;
      }
    }
  }

  async put(
    config: RunnableConfig,
    checkpoint: Checkpoint,
    metadata: CheckpointMetadata,
    newVersions?: ChannelVersions,
  ): Promise<RunnableConfig> {
    const address = addressOf(config);
    const { threadId, namespace, id: parentId = null } = address;
    const id = storedName("The checkpoint's id", checkpoint.id);
    const run = this.#runs.of(config, address);
    const labels = runLabels(config);
    const isFirstInput = parentId === null && metadata?.source === "input";
    const encoded = early([
      this.#codec.encodeCheckpoint(
        threadId,
        isFirstInput && newVersions ? announcedOnly(checkpoint, newVersions) : checkpoint,
        this.#cache.get(threadId, namespace)?.tree,
      ),
      this.#codec.encodeWhole(threadId, metadata && { ...labels, ...metadata }),
    ]);
    const tasks = this.#held.release(threadId, run);
    const saved = this.#turns.run(threadId, async () => {
      try {
        if (run?.head && id < run.head) throw clockBehind(threadId);
        const [tree = null, metadataTree] = await encoded;
        const writes: NewWrite[][] = [];
        for (const task of tasks) writes.push(await writesOfTask(task));
        const now = timeOfUse(run, this.#clock().getTime());
        if (run?.head === null && !this.#codec.custom && Object.keys(labels).length > 0) {
          await this.#storage.ensureThread({
            id: threadId,
            userId: null,
            metadata: JSON.stringify(labels),
            createdAt: now,
            updatedAt: now,
          });
        }
        const next = {
          namespace,
          id,
          parentId: parentId === id ? null : parentId,
          tree: run || metadata?.source === "update" ? withSavedAt(tree, this.#clock().getTime()) : tree,
          metadata: JSON.stringify(metadataTree),
        };
        await this.#writer.addCheckpoint(threadId, next, writes.flat(), {
          now,
          userId: runUser(config),
          head: run?.head,
        });
        if (run && run.head !== undefined) run.head = id;
      } catch (error) {
        if (run) run.failed = true;
        throw error;
      }
    });
    for (const task of tasks) task.settle(saved);
    await saved;
    if (namespace === "" && metadata?.source === "update")
      await announce(this.listeners, { type: "updated", threadId: unescapeName(threadId) });
    return configOf(threadId, { namespace, id });
  }

  async putWrites(config: RunnableConfig, writes: PendingWrite[], taskId: string, taskPath = ""): Promise<void> {
    const address = addressOf(config);
    const { threadId, namespace, id: checkpointId } = address;
    if (checkpointId === undefined) throw badRequest("Writes need a checkpoint_id in config.configurable.");
    const trees = early(writes.map(([, value]) => this.#codec.encodeChannel(threadId, value)));
    const headers = writes.map(([channel], position) => ({
      namespace,
      checkpointId,
      taskId: escapeName(taskId),
      taskPath: escapeName(taskPath),
      index: Object.hasOwn(WRITES_IDX_MAP, channel) ? (WRITES_IDX_MAP[channel] as number) : position,
      channel: escapeName(channel),
    }));
    const run = this.#runs.of(config, address);
    await new Promise((settle) => this.#held.hold(threadId, { run, headers, trees, settle }));
  }

  #saveWrites(threadId: string, task: TaskWrites): Promise<void> {
    const { run } = task;
    return this.#turns.run(threadId, async () => {
      if (run?.failed) return;
      const now = timeOfUse(run, this.#clock().getTime());
      // A run that has a checkpoint must not bring its thread back after it was deleted.
      await this.#writer.addWrites(threadId, await writesOfTask(task), { now, create: !run?.head });
    });
  }

  /** Runs `work` after every save that was asked for on this thread. */
  #inTurn<T>(threadId: string, work: () => Promise<T>): Promise<T> {
    this.#held.release(threadId);
    return this.#turns.run(threadId, work);
  }

  async deleteThread(threadId: string): Promise<void> {
    await this.removeThread(storedThreadId(threadId));
  }

  override async getDeltaChannelHistory(options: {
    config: RunnableConfig;
    channels: string[];
  }): Promise<Record<string, DeltaChannelHistory>> {
    const { threadId, namespace, id } = addressOf(options.config);
    return readSteadily(async () => {
      const tuples = this.tuples(threadId);
      const target = { namespace, id: id ?? (await tuples.reader.page(namespace, undefined, 1))[0]?.id ?? "" };
      const result: Record<string, DeltaChannelHistory> = {};
      for (const [channel, { seed, writes }] of await channelHistories(tuples.reader, target, options.channels)) {
        const decoded = (await tuples.channelValue(target, channel, writes)) as [string, unknown][];
        result[channel] = {
          writes: decoded.map(([taskId, value]) => [unescapeName(taskId), channel, value]),
          ...(seed !== undefined && { seed: await tuples.channelValue(target, channel, seed) }),
        };
      }
      return result;
    });
  }

  /** By stored id. True when the thread was there. */
  removeThread(threadId: string, options?: { idleBefore?: number }): Promise<boolean> {
    return this.#inTurn(threadId, async () => {
      const removed = await this.#storage.deleteThread(threadId, options);
      this.#cache.forget(threadId);
      this.#codec.forget();
      return removed;
    });
  }

  tuples(threadId: string): Tuples {
    return new Tuples(new ThreadReader(this.#storage, threadId), this.#codec);
  }

  /** Resolves when every save that was asked for has ended. */
  idle(): Promise<void> {
    this.#held.releaseAll();
    return this.#turns.idle();
  }
}

/** A thread without an owner, and a caller who names no user, both pass. */
function refuseOtherUser(threadId: string, owner: string | null | undefined, userId: string | undefined): void {
  if (userId !== undefined && (owner ?? userId) !== userId) throw notOwner(threadId);
}

/** Work that starts now, while the caller's objects are as given, and is awaited when its turn comes. */
function early(work: Encoded[]): Tree[] | Promise<Tree[]> {
  if (!work.some((tree) => tree instanceof Promise)) return work as Tree[];
  const all = Promise.all(work);
  all.catch(() => {});
  return all;
}

/** By LangGraph's contract a channel that is not announced as new is carried over, and a first input has nothing before it. */
function announcedOnly(checkpoint: Checkpoint, newVersions: ChannelVersions): Checkpoint {
  const values = Object.entries(checkpoint.channel_values).filter(
    ([channel]) => Object.hasOwn(newVersions, channel) || !Object.hasOwn(checkpoint.channel_versions, channel),
  );
  return { ...checkpoint, channel_values: Object.fromEntries(values) };
}
