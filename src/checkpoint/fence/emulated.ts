import { LRUCache } from "lru-cache";
import type {
  AddCheckpointOptions,
  AddCheckpointResult,
  AddWritesOptions,
  AddWritesResult,
  CheckpointRow,
  Fence,
  ThreadClaim,
  ThreadRow,
  ThreadStorage,
  WriteRow,
} from "../../storage/port/index.js";
import { Turns } from "../../storage/turns.js";

export type FencedStorage = Required<
  Pick<ThreadStorage, "claimThread" | "addCheckpoint" | "addWrites" | "deleteThread">
> &
  Pick<ThreadStorage, "unclaimThread">;

/** In a fence: whichever writer the thread has. Such a save only needs the thread to exist. */
export const ANY_WRITER = 0;

export function fenced(storage: ThreadStorage): FencedStorage {
  return storage.claimThread ? (storage as FencedStorage) : new EmulatedFence(storage);
}

/**
 * The fence for a back end that has no `claimThread`. Writers are known to this memory alone. Anyone else shows only by
 * moving the root's newest checkpoint, which for writes and subgraphs is checked just before the save and not within it.
 */
class EmulatedFence implements FencedStorage {
  readonly #writers = new LRUCache<string, { writer: number; newestId: string | null }>({ max: 100_000 });
  readonly #turns = new Turns();

  constructor(private readonly storage: ThreadStorage) {}

  claimThread(
    row: ThreadRow,
    { writer, checkpointId }: { writer: number; checkpointId?: string },
  ): Promise<ThreadClaim | "not-owner" | "no-checkpoint"> {
    return this.#turns.run(row.id, async () => {
      const read = await this.storage.readCheckpoint(row.id, "", checkpointId);
      if (!read && checkpointId !== undefined) return "no-checkpoint";
      const needsRow = !read || (read.userId === null && row.userId !== null);
      const { userId } = needsRow ? await this.storage.ensureThread(row) : read;
      if (row.userId !== null && userId !== row.userId) return "not-owner";
      const newestId = checkpointId === undefined ? (read?.checkpoint.id ?? null) : await this.#newestId(row.id);
      const previous = this.#writers.get(row.id)?.writer;
      const shared = previous !== undefined && previous < 0 ? previous : -Math.abs(writer);
      const claim = { writer: writer > 0 && (checkpointId ?? newestId) === newestId ? writer : shared, newestId };
      this.#writers.set(row.id, { ...claim });
      return { ...claim, previous, read };
    });
  }

  unclaimThread(id: string, { writer, previous }: { writer: number; previous: number }): Promise<void> {
    return this.#turns.run(id, async () => {
      const known = this.#writers.get(id);
      if (known?.writer === writer) known.writer = previous;
    });
  }

  addCheckpoint(
    threadId: string,
    row: CheckpointRow,
    { fence, ...options }: AddCheckpointOptions,
  ): Promise<AddCheckpointResult> {
    if (!fence) return this.storage.addCheckpoint(threadId, row, options);
    return this.#turns.run(threadId, async () => {
      const { namespace, parentId } = row;
      const { writer, takeOver } = fence;
      if (!takeOver && !(await this.#holds(threadId, fence, typeof options.head === "string"))) return "overtaken";
      if (parentId !== null && (takeOver || parentId !== options.head)) {
        const parent = await this.storage.readCheckpoint(threadId, namespace, parentId);
        if (!parent) return parentId === options.head ? "overtaken" : "no-parent";
        if ((takeOver?.parentWrites ?? parent.writes.length) !== parent.writes.length) return "overtaken";
      }
      const result = await this.storage.addCheckpoint(threadId, row, options);
      if (result === "added" && (takeOver || namespace === ""))
        this.#writers.set(threadId, { writer, newestId: row.id });
      return result;
    });
  }

  addWrites(threadId: string, rows: WriteRow[], { fence, ...options }: AddWritesOptions): Promise<AddWritesResult> {
    if (!fence) return this.storage.addWrites(threadId, rows, options);
    return this.#turns.run(threadId, async () =>
      (await this.#holds(threadId, fence)) ? this.storage.addWrites(threadId, rows, options) : "overtaken",
    );
  }

  deleteThread(threadId: string, options?: { idleBefore?: number }): Promise<boolean> {
    return this.#turns.run(threadId, async () => {
      const deleted = await this.storage.deleteThread(threadId, options);
      if (deleted) this.#writers.delete(threadId);
      return deleted;
    });
  }

  async #holds(threadId: string, { writer }: Fence, saveChecksHead = false): Promise<boolean> {
    if (writer === ANY_WRITER) return (await this.storage.getThread(threadId)) !== undefined;
    const known = this.#writers.get(threadId);
    if (known?.writer !== writer) return false;
    if (saveChecksHead) return true;
    if ((await this.#newestId(threadId)) !== known.newestId) return false;
    return known.newestId !== null || (await this.storage.getThread(threadId)) !== undefined;
  }

  async #newestId(threadId: string): Promise<string | null> {
    return (await this.storage.listCheckpoints(threadId, "", { limit: 1 }))[0]?.id ?? null;
  }
}
