import { MnemographError } from "../errors.js";
import { unescapeName } from "../storage/names.js";
import type { Base, CheckpointKey, CheckpointRow, ThreadStorage, WriteRow } from "../storage/port/index.js";
import { applyPatch } from "./delta/patch.js";
import { isTreeObject, type Tree } from "./values/tree.js";

/** What reading a row costs beyond its data, in the same unit: bytes. */
export const ROW_COST = 100;
const READ_ATTEMPTS = 4;
/** How many rows are read or replayed between pauses. */
const ROWS_AT_ONCE = 1000;

/** A checkpoint with its patches applied. */
export interface State extends Base {
  tree: Tree;
  depth: number;
  /** The bytes that must be read to rebuild it. */
  cost: number;
  /** Its size when last measured. */
  size: number;
}

/** A row that another builds on is gone. Unless a prune is under way, that is damage. */
export class MissingBase extends MnemographError {
  constructor(threadId: string, key: CheckpointKey) {
    super("corrupt_data", `${describe(threadId, key)} builds on a checkpoint that is missing. Nothing was changed.`);
  }
}

export function undecodable(threadId: string, key: CheckpointKey, part: string): MnemographError {
  // Parsers and serialisers quote what they read, so their error is not kept as the cause.
  return new MnemographError(
    "corrupt_data",
    `${describe(threadId, key)}: ${part} cannot be decoded. It is damaged, or was written with another serialiser. Nothing was changed.`,
  );
}

function describe(threadId: string, { id }: CheckpointKey): string {
  return `Checkpoint ${unescapeName(id)} of thread ${JSON.stringify(unescapeName(threadId))}`;
}

/** Reads again from the start when a prune moved rows under the reader. */
export async function readSteadily<T>(read: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await read();
    } catch (error) {
      if (!(error instanceof MissingBase) || attempt === READ_ATTEMPTS) throw error;
    }
  }
}

/** Rebuilds the checkpoints of one thread. It remembers all that it reads, so it lives for one operation. */
export class ThreadReader {
  readonly #rows = new Map<number, CheckpointRow>();
  readonly #states = new Map<number, State>();

  constructor(
    readonly storage: ThreadStorage,
    readonly threadId: string,
    private readonly known?: State,
    /** For upkeep: awaited between parts of long work. */
    readonly pause?: () => Promise<void>,
  ) {
    if (known) this.#states.set(known.revision, known);
  }

  /** Descending, from `upTo` inclusive. */
  async page(namespace: string, upTo: string | undefined, limit: number): Promise<CheckpointRow[]> {
    const rows = await this.storage.listCheckpoints(this.threadId, namespace, { upTo, limit });
    for (const row of rows) this.#rows.set(row.revision, row);
    return rows;
  }

  async row(wanted: Base, needer: CheckpointKey = wanted, expected = 1): Promise<CheckpointRow> {
    if (!this.#rows.has(wanted.revision)) {
      await this.pause?.();
      await this.page(
        wanted.namespace,
        wanted.id,
        Math.max(this.pause ? Math.min(expected, ROWS_AT_ONCE) : expected, 1),
      );
    }
    const row = this.#rows.get(wanted.revision);
    if (!row) throw new MissingBase(this.threadId, needer);
    return row;
  }

  /** Ask in ascending order: each state then builds on the one before. */
  async state(target: CheckpointRow): Promise<State> {
    const chain: CheckpointRow[] = [];
    let state = this.#states.get(target.revision);
    if (state) return state;
    for (let row = target; chain.push(row) && row.base; ) {
      state = this.#states.get(row.base.revision);
      if (state) break;
      row = this.#rows.get(row.base.revision) ?? (await this.row(row.base, row, this.#rowsToFetch(row)));
      if (chain.length > this.#rows.size + 1) throw undecodable(this.threadId, target, "its chain of patches");
    }
    chain.reverse();
    for (; this.pause && chain.length > ROWS_AT_ONCE; await this.pause())
      state = this.#replay(state, chain.splice(0, ROWS_AT_ONCE), target);
    const result = this.#replay(state, chain, target);
    this.#states.set(target.revision, result);
    return result;
  }

  async writeValue(write: WriteRow): Promise<Tree> {
    const key = { namespace: write.namespace, id: write.checkpointId };
    const base =
      write.base && (this.#states.get(write.base.revision) ?? (await this.state(await this.row(write.base, key))));
    try {
      const data = JSON.parse(write.data);
      return base ? applyPatch(undefined, data, base.tree) : data;
    } catch {
      throw undecodable(this.threadId, key, `a write to ${JSON.stringify(unescapeName(write.channel))}`);
    }
  }

  /** Lets go of rebuilt states, which a long walk would otherwise pile up. */
  release(except?: State): void {
    this.#states.clear();
    if (except) this.#states.set(except.revision, except);
  }

  #rowsToFetch(row: CheckpointRow): number {
    const known = this.known?.namespace === row.namespace ? this.known.depth : Number.POSITIVE_INFINITY;
    return known < row.depth ? row.depth - known : row.depth;
  }

  #replay(start: State | undefined, chain: CheckpointRow[], { namespace, id, revision, depth }: CheckpointRow): State {
    let { tree, cost, size } = start ?? { tree: null as Tree, cost: 0, size: 0 };
    const owned = new Set<object>();
    for (const row of chain) {
      try {
        const data = JSON.parse(row.data);
        if (row.data.includes('["from",')) owned.clear();
        tree = row.base ? applyPatch(tree, data, tree, owned) : data;
      } catch {
        tree = null;
      }
      if (!isTreeObject(tree)) throw undecodable(this.threadId, row, "its state");
      if (!row.base) size = row.data.length;
      cost += row.data.length + ROW_COST;
    }
    return { namespace, id, revision, depth, tree, cost, size };
  }
}
