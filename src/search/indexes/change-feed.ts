import { type ItemStorage, REMOVAL_HORIZON, type ScopeRow } from "../../storage/port/index.js";
import { pacer } from "../../support/pacer.js";

const PAGE = 1000;

/** By scope id, the version up to which changes have been applied. */
export type Cursor = Map<number, number>;

export interface Follower<Row> {
  read(scopeId: number, after: number, limit: number): Promise<Row[]>;
  apply(rows: Row[]): Promise<void> | void;
  remove(itemId: number): void;
  /** Drops everything of these scopes. */
  clear(scopeIds: Set<number>): void;
}

/** Applies what happened between `cursor` and `scopes`, and moves the cursor. Returns the number of changes. */
export async function follow<Row extends { version: number }>(
  storage: ItemStorage,
  scopes: ScopeRow[],
  cursor: Cursor,
  follower: Follower<Row>,
): Promise<number> {
  const lost = new Set(cursor.keys());
  for (const { id, version } of scopes) {
    const behind = version - (cursor.get(id) ?? 0);
    if (behind >= 0 && behind < REMOVAL_HORIZON) lost.delete(id);
  }
  if (lost.size > 0) follower.clear(lost);
  for (const id of lost) cursor.delete(id);

  const pace = pacer();
  let changes = lost.size;
  for (const { id, version } of scopes) {
    const from = cursor.get(id) ?? 0;
    if (from === version) continue;
    // Known from here on, so that a scope which is half read when an error comes is cleared if it goes.
    cursor.set(id, from);
    for (const itemId of await storage.removals(id, from, version)) follower.remove(itemId);
    for (let after = from; after < version; await pace()) {
      const rows = await follower.read(id, after, PAGE);
      await follower.apply(rows);
      after = rows.length < PAGE ? version : (rows.at(-1)?.version ?? version);
    }
    cursor.set(id, version);
    changes += version - from;
  }
  return changes;
}
