// A long thread takes too long to delete in one transaction. Its own row goes first, which hides the rest, and its key
// stays in `deleted_threads` until the rest has gone too.
import { pacer } from "../../support/pacer.js";
import type { Connection } from "./connection.js";

const ROWS_AT_ONCE = 500;
// Newest first: the file shrinks from its end, so fewer pages have to move.
const TABLES = { checkpoints: "id", writes: "checkpoint_id" };

/** SQL for a key that no row still has. */
export const NEW_THREAD_KEY =
  "1 + max(coalesce((SELECT max(key) FROM threads), 0), coalesce((SELECT max(key) FROM deleted_threads), 0))";

/** Call it inside a transaction. */
export function startDeleting(sql: Connection, key: number): void {
  sql.run("DELETE FROM threads WHERE key = ?", key);
  if (!deleteSome(sql, key)) sql.run("INSERT INTO deleted_threads VALUES (?)", key);
}

/** Removes what is left of deleted threads, also by a process that died. */
export async function finishDeleting(sql: Connection): Promise<void> {
  const next = (): number | undefined => sql.get<{ key: number }>("SELECT key FROM deleted_threads LIMIT 1")?.key;
  for (const pace = pacer(); (await sql.attempt(next)) !== undefined; await pace()) {
    await sql.write(() => {
      const key = next();
      if (key !== undefined && deleteSome(sql, key)) sql.run("DELETE FROM deleted_threads WHERE key = ?", key);
    });
  }
}

/** True when nothing is left. */
function deleteSome(sql: Connection, key: number): boolean {
  return Object.entries(TABLES)
    .map(([table, id]) => {
      const rows = `SELECT rowid FROM ${table} WHERE thread = ? ORDER BY namespace DESC, ${id} DESC LIMIT ${ROWS_AT_ONCE}`;
      return sql.run(`DELETE FROM ${table} WHERE rowid IN (${rows})`, key).changes;
    })
    .every((count) => count < ROWS_AT_ONCE);
}
