import { randomInt } from "node:crypto";
import { LRUCache } from "lru-cache";
import { MnemographError } from "../errors.js";
import { unescapeName } from "../storage/names.js";
import type {
  AddCheckpointOptions,
  Base,
  CheckpointKey,
  CheckpointRow,
  Payload,
  ThreadStorage,
  WriteRow,
} from "../storage/port/index.js";
import { keyOf } from "./address.js";
import { diffCheckpoint } from "./delta/diff.js";
import { applyPatch } from "./delta/patch.js";
import { detach, writePayload } from "./detach.js";
import { ROW_COST, readSteadily, type State, ThreadReader } from "./reader.js";
import { notOwner, overtaken, threadChanged } from "./refusals.js";
import type { StateCache } from "./state-cache.js";
import { measure, sameTree, type Tree } from "./values/tree.js";

/** A chain of patches may cost this many times its state to read, which bounds both resume time and wasted disk. */
const CHAIN_FACTOR = 4;
const CHAIN_ALLOWANCE = 64 * 1024;
/** A write this large is stored again as a patch once the next checkpoint holds the same content. */
const BULKY_WRITE = 16 * 1024;

export interface NewCheckpoint extends CheckpointKey {
  parentId: string | null;
  metadata: string;
  tree: Tree;
}

export type NewWrite = Omit<WriteRow, "base" | "data"> & { tree: Tree };

/** Chooses what each row builds on. Calls for one thread must not overlap. */
export class ThreadWriter {
  readonly #withBulkyWrites = new LRUCache<string, true>({ max: 1000 });

  constructor(
    private readonly storage: ThreadStorage,
    private readonly cache: StateCache,
  ) {}

  /** `writes` are those of the step that led to it. */
  async addCheckpoint(
    threadId: string,
    next: NewCheckpoint,
    writes: NewWrite[],
    options: AddCheckpointOptions,
  ): Promise<void> {
    const base = await this.#baseFor(threadId, next);
    let { row, state } = (base && asPatch(next, base)) ?? asSnapshot(next);
    let result = await this.storage.addCheckpoint(threadId, row, {
      ...options,
      writes: this.#rows(threadId, writes, base),
    });
    if (result === "stale-base") {
      ({ row, state } = asSnapshot(next));
      result = await this.storage.addCheckpoint(threadId, row, { ...options, writes: this.#rows(threadId, writes) });
    }
    if (result === "not-owner") throw notOwner(threadId);
    if (result === "overtaken") throw overtaken(threadId);
    if (result === "exists") {
      await this.addWrites(threadId, writes, { now: options.now, create: false });
      return readSteadily(() => this.#overwrite(threadId, next));
    }
    this.cache.set(threadId, state);
    if (next.parentId !== null && this.#withBulkyWrites.delete(`${threadId}\0${next.parentId}`)) {
      await this.#shrinkWrites(threadId, next.parentId, state, options.now);
    }
  }

  async addWrites(threadId: string, writes: NewWrite[], options: { now: number; create: boolean }): Promise<void> {
    const [first] = writes;
    if (!first) return;
    const base = this.cache.nearest(threadId, first.namespace);
    let result = await this.storage.addWrites(threadId, this.#rows(threadId, writes, base), options);
    if (result === "stale-base") result = await this.storage.addWrites(threadId, this.#rows(threadId, writes), options);
    if (result === "no-thread") throw overtaken(threadId);
  }

  #rows(threadId: string, writes: NewWrite[], on?: State): WriteRow[] {
    return writes.map(({ namespace, checkpointId, taskId, taskPath, index, channel, tree }) => {
      const { base, data } = writePayload(unescapeName(channel), tree, on);
      const row = { namespace, checkpointId, taskId, taskPath, index, channel, base, data };
      if (isBulky(row)) this.#withBulkyWrites.set(`${threadId}\0${checkpointId}`, true);
      return row;
    });
  }

  async #baseFor(threadId: string, { namespace, parentId }: NewCheckpoint): Promise<State | undefined> {
    // A subgraph starts from the state of the graph around it.
    if (parentId === null) return namespace === "" ? undefined : this.cache.nearest(threadId, namespace);
    const cached = this.cache.get(threadId, namespace);
    if (cached?.id === parentId) return cached;
    return readSteadily(async () => {
      const parent = await this.storage.readCheckpoint(threadId, namespace, parentId);
      return parent && new ThreadReader(this.storage, threadId, cached).state(parent.checkpoint);
    });
  }

  /** The same id again. Rows that build on the old content are made to stand alone. */
  async #overwrite(threadId: string, next: NewCheckpoint): Promise<void> {
    const reader = new ThreadReader(this.storage, threadId, this.cache.get(threadId, next.namespace));
    const old = (await this.storage.readCheckpoint(threadId, next.namespace, next.id))?.checkpoint;
    if (!old) throw threadChanged(threadId);
    const oldState = await reader.state(old);
    const sameState = sameTree(oldState.tree, next.tree);
    this.cache.set(threadId, oldState);
    if (sameState && old.metadata === next.metadata && old.parentId === next.parentId) return;

    const isOld = (key: CheckpointKey): boolean => !sameState && keyOf(key) === keyOf(next);
    const change = await detach(reader, await this.storage.outline(threadId), isOld, () => false);
    change.checkpoints.push(
      sameState ? { ...old, metadata: next.metadata, parentId: next.parentId } : asSnapshot(next).row,
    );
    if (!(await this.storage.rewrite(threadId, { ...change, remove: [] }))) throw threadChanged(threadId);
  }

  async #shrinkWrites(threadId: string, parentId: string, child: State, now: number): Promise<void> {
    try {
      const reader = new ThreadReader(this.storage, threadId);
      const smaller: WriteRow[] = [];
      for (const write of await this.storage.listWrites(threadId, child.namespace, { from: parentId, to: parentId })) {
        if (!isBulky(write)) continue;
        const payload = writePayload(unescapeName(write.channel), await reader.writeValue(write), child);
        if (payload.data.length < write.data.length) smaller.push({ ...write, ...payload });
      }
      if (smaller.length > 0) await this.storage.addWrites(threadId, smaller, { now, create: false, replace: true });
    } catch (error) {
      // The checkpoint is saved, and only space is at stake.
      if (!MnemographError.isInstance(error)) throw error;
    }
  }
}

function isBulky(write: WriteRow): boolean {
  return write.index >= 0 && write.data.length >= BULKY_WRITE;
}

interface Prepared {
  row: CheckpointRow;
  state: State;
}

function asSnapshot(next: NewCheckpoint): Prepared {
  const data = JSON.stringify(next.tree);
  return prepare(
    next,
    { base: null, data },
    { tree: next.tree, depth: 0, cost: data.length + ROW_COST, size: data.length },
  );
}

function asPatch(next: NewCheckpoint, base: State): Prepared | undefined {
  const patch = diffCheckpoint(base.tree, next.tree);
  const data = JSON.stringify(patch);
  const cost = base.cost + data.length + ROW_COST;
  const tooCostly = (size: number): boolean => cost > CHAIN_FACTOR * size + CHAIN_ALLOWANCE;
  const sameGraph = base.namespace === next.namespace;
  const size = sameGraph && !tooCostly(base.size) ? base.size : measure(next.tree);
  if (tooCostly(size)) return undefined;
  const { namespace, id, revision } = base;
  // The patched tree shares its items with the cached one, so the fresh copy can be collected young.
  const tree = applyPatch(base.tree, patch, base.tree);
  return prepare(
    next,
    { base: { namespace, id, revision }, data },
    { tree, depth: sameGraph ? base.depth + 1 : 0, cost, size },
  );
}

function prepare(
  { namespace, id, parentId, metadata }: NewCheckpoint,
  { base, data }: Payload,
  { tree, depth, cost, size }: Omit<State, keyof Base>,
): Prepared {
  const revision = randomInt(2 ** 47);
  return {
    row: { namespace, id, revision, parentId, depth, metadata, base, data },
    state: { namespace, id, revision, depth, tree, cost, size },
  };
}
