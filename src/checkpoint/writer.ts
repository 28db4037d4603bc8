import { randomInt } from "node:crypto";
import { LRUCache } from "lru-cache";
import { MnemographError } from "../errors.js";
import { unescapeName } from "../storage/names.js";
import type {
  AddCheckpointOptions,
  AddCheckpointResult,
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
import { type FencedStorage, fenced } from "./fence/emulated.js";
import { ROW_COST, readSteadily, type State, ThreadReader } from "./reader.js";
import { noCheckpoint, notOwner, overtaken, threadChanged } from "./refusals.js";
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

/** A checkpoint, or the writes of one task. */
export type Step = NewCheckpoint | NewWrite[];

export function isCheckpoint(step: Step): step is NewCheckpoint {
  return !Array.isArray(step);
}

export type SaveOptions = Pick<AddCheckpointOptions, "now" | "userId" | "head" | "fence">;

/** Chooses what each row builds on. Calls for one namespace of a thread must not overlap. */
export class ThreadWriter {
  readonly fenced: FencedStorage;
  readonly #withBulkyWrites = new LRUCache<string, true>({ max: 1000 });

  constructor(
    private readonly storage: ThreadStorage,
    private readonly cache: StateCache,
  ) {
    this.fenced = fenced(storage);
  }

  /** Saves steps of one namespace, in one transaction for each chain of checkpoints. */
  async save(threadId: string, steps: Step[], options: SaveOptions): Promise<void> {
    let { head } = options;
    for (const chain of inChains(steps, this.storage.prefersBatches === true)) {
      await this.#saveChain(threadId, chain, { ...options, head });
      if (head !== undefined) head = chain.filter(isCheckpoint).at(-1)?.id;
    }
  }

  async #saveChain(threadId: string, steps: Step[], options: SaveOptions): Promise<void> {
    const first = steps.find(isCheckpoint);
    if (!first) return this.#addWrites(threadId, steps.flat() as NewWrite[], options);
    const cached = this.cache.get(threadId, first.namespace);
    const base = cached?.id === first.parentId ? cached : await this.#baseFor(threadId, first, cached);
    let plan = this.#plan(threadId, steps, base, options);
    let result = await this.#addCheckpoints(threadId, plan, options);
    if (result === "stale-base") {
      plan = this.#plan(threadId, steps, undefined, options);
      result = await this.#addCheckpoints(threadId, plan, options);
    }
    if (result === "not-owner") throw notOwner(threadId);
    if (result === "overtaken") throw overtaken(threadId);
    if (result === "no-parent") throw noCheckpoint(threadId, first.parentId as string);
    if (result === "exists") {
      if (plan.checkpoints.length > 1) throw threadChanged(threadId);
      await this.#addWrites(threadId, steps.filter((step) => step !== first).flat() as NewWrite[], options);
      return readSteadily(() => this.#overwrite(threadId, first));
    }
    for (const { row, state } of plan.checkpoints) {
      this.cache.set(threadId, state);
      if (
        row.parentId !== null &&
        this.#withBulkyWrites.size > 0 &&
        this.#withBulkyWrites.delete(`${threadId}\0${row.parentId}`)
      )
        await this.#shrinkWrites(threadId, row.parentId, state, options.now);
    }
  }

  #plan(threadId: string, steps: Step[], stored: State | undefined, { fence, head }: SaveOptions): Plan {
    const plan: Plan = { checkpoints: [], writes: [] };
    let base = stored;
    for (const step of steps) {
      if (!isCheckpoint(step)) {
        plan.writes.push(...this.#rows(threadId, step, base));
        continue;
      }
      base = plan.checkpoints.at(-1)?.state ?? stored;
      // A branch from the past stays a patch, since only that stops a prune under way from taking its parent.
      const branches = fence !== undefined && step.namespace === "" && base === stored && step.parentId !== head;
      plan.checkpoints.push(
        (base && asPatch(step, base, branches && base.cost < 2 * costLimit(base.size))) ?? asSnapshot(step),
      );
    }
    return plan;
  }

  #addCheckpoints(
    threadId: string,
    plan: Plan,
    { now, userId, head, fence }: SaveOptions,
  ): Promise<AddCheckpointResult> {
    const earlier = plan.checkpoints.map(({ row }) => row);
    const row = earlier.pop() as CheckpointRow;
    const options: AddCheckpointOptions = { now, userId, head, fence, writes: plan.writes };
    if (earlier.length > 0) options.earlier = earlier;
    return this.fenced.addCheckpoint(threadId, row, options);
  }

  /** With a fence, no writes at all still check it. */
  async #addWrites(threadId: string, writes: NewWrite[], { now, fence }: SaveOptions): Promise<void> {
    if (writes.length === 0 && !fence) return;
    const options = { now, create: !fence, ...(fence && { fence }) };
    const base = writes[0] && this.cache.nearest(threadId, writes[0].namespace);
    let result = await this.fenced.addWrites(threadId, this.#rows(threadId, writes, base), options);
    if (result === "stale-base") result = await this.fenced.addWrites(threadId, this.#rows(threadId, writes), options);
    if (result !== "added") throw overtaken(threadId);
  }

  #rows(threadId: string, writes: NewWrite[], on?: State): WriteRow[] {
    return writes.map(({ namespace, checkpointId, taskId, taskPath, index, channel, tree }) => {
      const { base, data } = writePayload(unescapeName(channel), tree, on);
      const row = { namespace, checkpointId, taskId, taskPath, index, channel, base, data };
      if (isBulky(row)) this.#withBulkyWrites.set(`${threadId}\0${checkpointId}`, true);
      return row;
    });
  }

  async #baseFor(threadId: string, { namespace, parentId }: NewCheckpoint, cached?: State): Promise<State | undefined> {
    // A subgraph starts from the state of the graph around it.
    if (parentId === null) return namespace === "" ? undefined : this.cache.nearest(threadId, namespace);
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

/** Parallel calls of a subgraph with `checkpointer: true` share a namespace, so their checkpoints arrive mixed. */
function inChains(steps: Step[], takesSeveral: boolean): Step[][] {
  const chains: Step[][] = [[]];
  let lastId: string | undefined;
  for (const step of steps) {
    if (isCheckpoint(step)) {
      if (lastId !== undefined && !(takesSeveral && step.parentId === lastId)) chains.push([]);
      lastId = step.id;
    }
    chains.at(-1)?.push(step);
  }
  return chains;
}

function isBulky(write: WriteRow): boolean {
  return write.index >= 0 && write.data.length >= BULKY_WRITE;
}

interface Plan {
  checkpoints: Prepared[];
  writes: WriteRow[];
}

interface Prepared {
  row: CheckpointRow;
  state: State;
}

export function asSnapshot(next: NewCheckpoint): Prepared {
  const data = JSON.stringify(next.tree);
  return prepare(
    next,
    { base: null, data },
    { tree: next.tree, depth: 0, cost: data.length + ROW_COST, size: data.length },
  );
}

function costLimit(size: number): number {
  return CHAIN_FACTOR * size + CHAIN_ALLOWANCE;
}

/** Undefined when the chain of patches would cost too much to read, unless `anyCost`. */
export function asPatch(next: NewCheckpoint, base: State, anyCost = false): Prepared | undefined {
  const patch = diffCheckpoint(base.tree, next.tree);
  const data = JSON.stringify(patch);
  const cost = base.cost + data.length + ROW_COST;
  const tooCostly = (size: number): boolean => !anyCost && cost > costLimit(size);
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
