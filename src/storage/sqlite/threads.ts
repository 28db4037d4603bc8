import { compareNames } from "../names.js";
import type {
  AddCheckpointOptions,
  AddCheckpointResult,
  Base,
  CheckpointRead,
  CheckpointRow,
  ThreadOutline,
  ThreadQuery,
  ThreadRewrite,
  ThreadRow,
  ThreadStorage,
  WriteRow,
} from "../port/index.js";
import { type Connection, Rollback } from "./connection.js";

const THREAD = "id, user_id AS userId, metadata, created_at AS createdAt, updated_at AS updatedAt";
const BASE = "base_namespace, base_id, base_revision";
const CHECKPOINT_HEADER = `${BASE}, namespace, id, revision, parent_id, depth`;
const CHECKPOINT = `${CHECKPOINT_HEADER}, metadata, data`;
const WRITE_HEADER = `${BASE}, namespace, checkpoint_id, channel`;
const WRITE = `${WRITE_HEADER}, task_id, idx, task_path, data`;
const IN_THREAD = "thread = (SELECT key FROM threads WHERE id = ?)";

// Rows are read as arrays, in the column orders above: the driver builds those several times faster than objects.
type BaseColumns = [string | null, string, number];
type CheckpointColumns = [...BaseColumns, string, string, number, string | null, number, string, string];
type WriteColumns = [...BaseColumns, string, string, string, string, number, string, string];

interface ThreadHandle {
  key: number;
  userId: string | null;
  updatedAt: number;
}

export class SqliteThreads implements ThreadStorage {
  constructor(private readonly sql: Connection) {}

  getThread(id: string): Promise<ThreadRow | undefined> {
    return this.sql.attempt(() => this.sql.get<ThreadRow>(`SELECT ${THREAD} FROM threads WHERE id = ?`, id));
  }

  listThreads(query: ThreadQuery): Promise<ThreadRow[]> {
    const recent = query.order === "recent";
    const conditions = [
      query.userId !== undefined && "user_id = @userId",
      query.updatedBefore !== undefined && "updated_at < @updatedBefore",
      query.updatedAfter !== undefined && "updated_at > @updatedAfter",
      query.after && (recent ? "(updated_at, id) < (@afterTime, @afterId)" : "id > @afterId"),
    ].filter(Boolean);
    return this.sql.attempt(() =>
      this.sql.all<ThreadRow>(
        `SELECT ${THREAD} FROM threads WHERE ${conditions.join(" AND ") || "TRUE"}
         ORDER BY ${recent ? "updated_at DESC, id DESC" : "id"} LIMIT @limit`,
        { ...query, afterTime: query.after?.updatedAt, afterId: query.after?.id },
      ),
    );
  }

  ensureThread(row: ThreadRow): Promise<ThreadRow> {
    const upsert = `INSERT INTO threads (id, user_id, metadata, created_at, updated_at)
      VALUES (@id, @userId, @metadata, @createdAt, @updatedAt)
      ON CONFLICT (id) DO UPDATE SET user_id = coalesce(user_id, excluded.user_id) RETURNING ${THREAD}`;
    return this.sql.write(() => this.sql.get(upsert, row) as ThreadRow);
  }

  updateThread(id: string, change: Partial<Pick<ThreadRow, "metadata" | "updatedAt">>): Promise<boolean> {
    const update =
      "UPDATE threads SET metadata = coalesce(?, metadata), updated_at = coalesce(?, updated_at) WHERE id = ?";
    return this.sql.write(() => this.sql.run(update, change.metadata, change.updatedAt, id).changes > 0);
  }

  deleteThread(id: string, { idleBefore = Number.POSITIVE_INFINITY } = {}): Promise<boolean> {
    return this.sql.write(() => {
      const thread = this.#find(id);
      if (!thread || thread.updatedAt >= idleBefore) return false;
      this.sql.run("DELETE FROM checkpoints WHERE thread = ?", thread.key);
      this.sql.run("DELETE FROM writes WHERE thread = ?", thread.key);
      this.sql.run("DELETE FROM threads WHERE key = ?", thread.key);
      return true;
    });
  }

  readCheckpoint(threadId: string, namespace: string, id?: string): Promise<CheckpointRead | undefined> {
    return this.sql.read(() => {
      const thread = this.#find(threadId);
      const checkpoint = thread && this.#checkpoints(threadId, namespace, { upTo: id, limit: 1 })[0];
      if (!thread || !checkpoint || (id !== undefined && checkpoint.id !== id)) return undefined;
      const writes = this.#writes(threadId, namespace, { from: checkpoint.id, to: checkpoint.id });
      return { checkpoint, writes, userId: thread.userId };
    });
  }

  listCheckpoints(
    threadId: string,
    namespace: string,
    page: { upTo?: string; limit: number },
  ): Promise<CheckpointRow[]> {
    return this.sql.attempt(() => this.#checkpoints(threadId, namespace, page));
  }

  listWrites(threadId: string, namespace: string, range: { from: string; to: string }): Promise<WriteRow[]> {
    return this.sql.attempt(() => this.#writes(threadId, namespace, range));
  }

  outline(threadId: string): Promise<ThreadOutline> {
    const select = <T>(columns: string, table: string): T[] =>
      this.#rows<T>(`SELECT ${columns} FROM ${table} WHERE ${IN_THREAD}`, threadId);
    return this.sql.read(() => ({
      checkpoints: select<CheckpointColumns>(CHECKPOINT_HEADER, "checkpoints").map(toCheckpointHeader),
      writes: select<WriteColumns>(WRITE_HEADER, "writes").map(toWriteHeader),
    }));
  }

  addCheckpoint(
    threadId: string,
    row: CheckpointRow,
    { now, userId, head, writes = [] }: AddCheckpointOptions,
  ): Promise<AddCheckpointResult> {
    return this.sql.write(() => {
      const thread = this.#touch(threadId, now);
      if (userId !== undefined && thread.userId !== userId) {
        if (thread.userId !== null) throw new Rollback("not-owner");
        this.sql.run("UPDATE threads SET user_id = ? WHERE key = ?", userId, thread.key);
      }
      const newest = this.#newest(thread.key, row.namespace);
      if (head !== undefined && head !== (newest?.id ?? null)) throw new Rollback("overtaken");
      if (newest && compareNames(row.id, newest.id) <= 0 && this.#revision(thread.key, row) !== undefined) {
        throw new Rollback("exists");
      }
      const { base } = row;
      const buildsOnNewest =
        base?.namespace === row.namespace && base.id === newest?.id && base.revision === newest.revision;
      if (!buildsOnNewest) this.#requireBase(thread.key, base);
      this.#addWrites(thread.key, writes, false);
      this.#saveCheckpoint(thread.key, row);
      return "added";
    });
  }

  addWrites(
    threadId: string,
    rows: WriteRow[],
    options: { now: number; create: boolean; replace?: boolean },
  ): Promise<"no-thread" | "stale-base" | "added"> {
    return this.sql.write(() => {
      if (!options.create && !this.#find(threadId)) return "no-thread";
      this.#addWrites(this.#touch(threadId, options.now).key, rows, options.replace ?? false);
      return "added";
    });
  }

  rewrite(threadId: string, { checkpoints, writes, remove }: ThreadRewrite): Promise<boolean> {
    const { sql } = this;
    return sql.write(() => {
      const key = this.#find(threadId)?.key;
      if (key === undefined) return false;
      for (const { namespace, id } of remove) {
        sql.run("DELETE FROM checkpoints WHERE thread = ? AND namespace = ? AND id = ?", key, namespace, id);
        sql.run("DELETE FROM writes WHERE thread = ? AND namespace = ? AND checkpoint_id = ?", key, namespace, id);
      }
      for (const row of checkpoints) this.#saveCheckpoint(key, row);
      for (const row of writes) this.#saveWrite(key, row, "REPLACE");
      for (const table of ["checkpoints", "writes"]) {
        const orphan = `SELECT 1 FROM ${table} r WHERE thread = ? AND base_id IS NOT NULL AND NOT EXISTS (
          SELECT 1 FROM checkpoints b WHERE (b.thread, b.namespace, b.id, b.revision)
            = (r.thread, r.base_namespace, r.base_id, r.base_revision))`;
        if (sql.get(orphan, key)) throw new Rollback(false);
      }
      return true;
    });
  }

  #rows<T>(query: string, ...parameters: unknown[]): T[] {
    return this.sql
      .statement(query)
      .raw()
      .all(...parameters) as T[];
  }

  #find(id: string): ThreadHandle | undefined {
    return this.sql.get("SELECT key, user_id AS userId, updated_at AS updatedAt FROM threads WHERE id = ?", id);
  }

  #touch(id: string, now: number): ThreadHandle {
    const thread = this.#find(id);
    if (thread) {
      if (thread.updatedAt !== now) this.sql.run("UPDATE threads SET updated_at = ? WHERE key = ?", now, thread.key);
      return thread;
    }
    const insert = "INSERT INTO threads (id, metadata, created_at, updated_at) VALUES (?, '{}', ?, ?)";
    return { key: Number(this.sql.run(insert, id, now, now).lastInsertRowid), userId: null, updatedAt: now };
  }

  #newest(thread: number, namespace: string): Omit<Base, "namespace"> | undefined {
    return this.sql.get(
      "SELECT id, revision FROM checkpoints WHERE thread = ? AND namespace = ? ORDER BY id DESC LIMIT 1",
      thread,
      namespace,
    );
  }

  #revision(thread: number, { namespace, id }: Base): number | undefined {
    const query = "SELECT revision FROM checkpoints WHERE thread = ? AND namespace = ? AND id = ?";
    return this.sql.get<Base>(query, thread, namespace, id)?.revision;
  }

  #requireBase(thread: number, base: Base | null): void {
    if (base && this.#revision(thread, base) !== base.revision) throw new Rollback("stale-base");
  }

  #checkpoints(
    threadId: string,
    namespace: string,
    { upTo, limit }: { upTo?: string; limit: number },
  ): CheckpointRow[] {
    const [bound, parameters] = upTo === undefined ? ["", []] : ["AND id <= ?", [upTo]];
    const query = `SELECT ${CHECKPOINT} FROM checkpoints WHERE ${IN_THREAD} AND namespace = ? ${bound} ORDER BY id DESC LIMIT ?`;
    return this.#rows<CheckpointColumns>(query, threadId, namespace, parameters, limit).map((row) =>
      Object.assign(toCheckpointHeader(row), { metadata: row[8], data: row[9] }),
    );
  }

  #writes(threadId: string, namespace: string, { from, to }: { from: string; to: string }): WriteRow[] {
    const query = `SELECT ${WRITE} FROM writes WHERE ${IN_THREAD} AND namespace = ? AND checkpoint_id BETWEEN ? AND ?`;
    return this.#rows<WriteColumns>(query, threadId, namespace, from, to).map((row) =>
      Object.assign(toWriteHeader(row), { taskId: row[6], index: row[7], taskPath: row[8], data: row[9] }),
    );
  }

  #saveCheckpoint(thread: number, row: CheckpointRow): void {
    this.sql.run(
      `INSERT OR REPLACE INTO checkpoints (thread, ${CHECKPOINT}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
      [thread, row.base?.namespace, row.base?.id, row.base?.revision],
      [row.namespace, row.id, row.revision, row.parentId, row.depth, row.metadata, row.data],
    );
  }

  #addWrites(thread: number, rows: WriteRow[], replace: boolean): void {
    for (const row of rows) {
      this.#requireBase(thread, row.base);
      this.#saveWrite(thread, row, replace || row.index < 0 ? "REPLACE" : "IGNORE");
    }
  }

  #saveWrite(thread: number, row: WriteRow, onConflict: "REPLACE" | "IGNORE"): void {
    this.sql.run(
      `INSERT OR ${onConflict} INTO writes (thread, ${WRITE}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
      [thread, row.base?.namespace, row.base?.id, row.base?.revision],
      [row.namespace, row.checkpointId, row.channel, row.taskId, row.index, row.taskPath, row.data],
    );
  }
}

function toBase(row: CheckpointColumns | WriteColumns): Base | null {
  return row[0] === null ? null : { namespace: row[0], id: row[1], revision: row[2] };
}

function toCheckpointHeader(row: CheckpointColumns): ThreadOutline["checkpoints"][number] {
  return { base: toBase(row), namespace: row[3], id: row[4], revision: row[5], parentId: row[6], depth: row[7] };
}

function toWriteHeader(row: WriteColumns): ThreadOutline["writes"][number] {
  return { base: toBase(row), namespace: row[3], checkpointId: row[4], channel: row[5] };
}
