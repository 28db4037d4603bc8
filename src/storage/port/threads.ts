export interface ThreadRow {
  id: string;
  userId: string | null;
  /** JSON. */
  metadata: string;
  createdAt: number;
  updatedAt: number;
}

export interface CheckpointKey {
  namespace: string;
  id: string;
}

/** One content of one checkpoint. `revision` is a random integer below 2^47 that changes with the content. */
export interface Base extends CheckpointKey {
  revision: number;
}

/** A whole value when `base` is null; otherwise a patch on that checkpoint of the same thread. */
export interface Payload {
  base: Base | null;
  data: string;
}

export interface CheckpointRow extends Base, Payload {
  parentId: string | null;
  /** How many rows of its namespace it builds on, so that a reader can fetch them in one page. */
  depth: number;
  metadata: string;
}

export interface WriteRow extends Payload {
  namespace: string;
  checkpointId: string;
  taskId: string;
  index: number;
  taskPath: string;
  channel: string;
}

export interface CheckpointRead {
  checkpoint: CheckpointRow;
  writes: WriteRow[];
  userId: string | null;
}

/** A thread's rows without their data. */
export interface ThreadOutline {
  checkpoints: Omit<CheckpointRow, "data" | "metadata">[];
  writes: Pick<WriteRow, "namespace" | "checkpointId" | "channel" | "base">[];
}

export interface ThreadQuery {
  userId?: string;
  /** Exclusive bounds on `updatedAt`. */
  updatedBefore?: number;
  updatedAfter?: number;
  /** "recent" is by (updatedAt, id), descending; "id" is ascending, and stable under writes. */
  order: "recent" | "id";
  /** The last row of the previous page. */
  after?: Pick<ThreadRow, "id" | "updatedAt">;
  limit: number;
}

export interface AddCheckpointOptions {
  now: number;
  /** Becomes the owner of a thread that has none. */
  userId?: string;
  /** When given, the greatest checkpoint id that the row's namespace must hold; null for none. */
  head?: string | null;
  /** Stored in the same transaction, as by `addWrites`. A stale base in one of them makes the result "stale-base". */
  writes?: WriteRow[];
}

/** The first that applies, in this order. Nothing changes unless it is "added". */
export type AddCheckpointResult = "not-owner" | "overtaken" | "exists" | "stale-base" | "added";

export interface ThreadRewrite {
  /** Inserted, or replacing the rows with the same keys. */
  checkpoints: CheckpointRow[];
  writes: WriteRow[];
  /** Removed together with their writes. A key may have writes only. */
  remove: CheckpointKey[];
}

export interface ThreadStorage {
  getThread(id: string): Promise<ThreadRow | undefined>;
  listThreads(query: ThreadQuery): Promise<ThreadRow[]>;
  /** Inserts the row. A thread that exists only gains `userId`, if it has no owner. Returns what is stored. */
  ensureThread(row: ThreadRow): Promise<ThreadRow>;
  /** False when there is no such thread. */
  updateThread(id: string, change: Partial<Pick<ThreadRow, "metadata" | "updatedAt">>): Promise<boolean>;
  /** Removes a thread with all its rows; with `idleBefore`, only if `updatedAt` is less. True when it did. */
  deleteThread(id: string, options?: { idleBefore?: number }): Promise<boolean>;

  /** One checkpoint with its writes; without `id`, the namespace's greatest. */
  readCheckpoint(threadId: string, namespace: string, id?: string): Promise<CheckpointRead | undefined>;
  /** Descending by id, from `upTo` inclusive. */
  listCheckpoints(
    threadId: string,
    namespace: string,
    page: { upTo?: string; limit: number },
  ): Promise<CheckpointRow[]>;
  /** The writes whose checkpoint id is in the inclusive range, in any order. */
  listWrites(threadId: string, namespace: string, range: { from: string; to: string }): Promise<WriteRow[]>;
  /** In any order, and from one moment. */
  outline(threadId: string): Promise<ThreadOutline>;

  /** Creates the thread if need be, and sets its `updatedAt`. "stale-base": no row equals `row.base`. */
  addCheckpoint(threadId: string, row: CheckpointRow, options: AddCheckpointOptions): Promise<AddCheckpointResult>;
  /**
   * The key is (namespace, checkpointId, taskId, index); the checkpoint need not exist yet. A stored row is replaced
   * only when its index is negative, or with `replace`. A missing thread is created only with `create`. Sets `updatedAt`.
   */
  addWrites(
    threadId: string,
    rows: WriteRow[],
    options: { now: number; create: boolean; replace?: boolean },
  ): Promise<"no-thread" | "stale-base" | "added">;
  /** False, with nothing changed, if the thread is missing or any of its rows would be left without its base. */
  rewrite(threadId: string, change: ThreadRewrite): Promise<boolean>;
}
