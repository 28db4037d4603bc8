import { type ItemStorage, REMOVAL_HORIZON, type ScopeRow } from "../../storage/port/index.js";
import { pacer } from "../../support/pacer.js";

const PAGE = 1000;
/** So many scopes are read at once, which a server answers in one round trip. */
const GROUP = 8;

/** By scope id, the point in its history up to which changes have been applied. */
export type Cursor = Map<number, Pick<ScopeRow, "version" | "stamp">>;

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
  const pace = pacer();
  const lost = new Set(cursor.keys());
  const moved: ScopeRow[] = [];
  for (const scope of scopes) {
    const known = cursor.get(scope.id);
    if (known?.version === scope.version && known.stamp === scope.stamp) lost.delete(scope.id);
    else moved.push(scope);
  }
  for (const group of groupsOf(moved.filter(({ id }) => cursor.has(id)))) {
    const goOn = await Promise.all(group.map((scope) => continues(storage, scope, cursor)));
    for (const [place, { id }] of group.entries()) if (goOn[place]) lost.delete(id);
    await pace();
  }
  if (lost.size > 0) follower.clear(lost);
  for (const id of lost) cursor.delete(id);

  let changes = lost.size;
  for (const group of groupsOf(moved)) {
    const starts = await Promise.all(
      group.map(async (scope) => {
        const from = cursor.get(scope.id)?.version ?? 0;
        const [removed, rows] = await Promise.all([
          from > 0 ? storage.removals(scope.id, from, scope.version) : [],
          follower.read(scope.id, from, PAGE),
        ]);
        return { scope, from, removed, rows };
      }),
    );
    for (const { scope, from, removed, rows: first } of starts) {
      const { id, version, stamp } = scope;
      // Known from here on, so that a scope which is half read when an error comes is cleared.
      if (from === 0) cursor.set(id, { version: 0 });
      for (const itemId of removed) follower.remove(itemId);
      for (let rows = first; rows.length > 0; await pace()) {
        const last = rows.at(-1)?.version ?? version;
        const next = rows.length < PAGE || last >= version ? [] : follower.read(id, last, PAGE);
        [rows] = await Promise.all([next, follower.apply(rows)]);
      }
      cursor.set(id, { version, stamp });
      changes += version - from;
    }
    await pace();
  }
  return changes;
}

/** Whether the scope grew out of what the cursor has seen. After a backup was restored it may not have. */
async function continues(storage: ItemStorage, scope: ScopeRow, cursor: Cursor): Promise<boolean> {
  const known = cursor.get(scope.id);
  if (!known?.version || known.version >= scope.version || scope.version - known.version >= REMOVAL_HORIZON)
    return false;
  return (await storage.stampAt?.(scope.id, known.version)) === known.stamp;
}

function* groupsOf<T>(list: T[]): Generator<T[]> {
  for (let start = 0; start < list.length; start += GROUP) yield list.slice(start, start + GROUP);
}
