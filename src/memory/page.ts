import { badRequest } from "../errors.js";
import type { StoredItem } from "../storage/items.js";
import { wholeNumber } from "../support/arguments.js";
import { pacer } from "../support/pacer.js";
import type { Area, UserSpace } from "./space.js";

export interface PageOptions {
  /** Default 50. */
  limit?: number;
  /** From the previous page. */
  cursor?: string;
}

/** The newest items of an area that `read` accepts. There is a cursor only when there are more. */
export async function readPage<T>(
  space: UserSpace,
  area: Area,
  { limit = 50, cursor }: PageOptions,
  read: (item: StoredItem) => T | undefined,
): Promise<{ entries: T[]; cursor?: string }> {
  wholeNumber("limit", limit, 1);
  if (cursor !== undefined && !/^\d{1,15}$/.test(cursor)) throw badRequest("The cursor is not one that a page gave.");
  const namespace = space.namespace(area);
  const after = cursor === undefined ? undefined : { namespace, id: Number(cursor) };
  const pageSize = Math.min(Math.max(limit + 1, 100), 1000);
  const entries: T[] = [];
  let lastId = 0;
  for await (const item of space.runtime.items.scan(namespace, { exact: true, descending: true, after, pageSize })) {
    const entry = read(item);
    if (entry === undefined) continue;
    if (entries.length === limit) return { entries, cursor: String(lastId) };
    entries.push(entry);
    lastId = item.id;
  }
  return { entries };
}

/** Every item of an area that `read` accepts, oldest first. */
export async function readAll<T>(
  space: UserSpace,
  area: Area,
  read: (item: StoredItem) => T | undefined,
  keyPrefix?: string,
): Promise<T[]> {
  const entries: T[] = [];
  const pace = pacer();
  let scanned = 0;
  // With a key prefix the database sorts the whole range for every page, so pages are large.
  const options = { exact: true, keyPrefix, pageSize: keyPrefix ? 10_000 : 1000 };
  for await (const item of space.runtime.items.scan(space.namespace(area), options)) {
    const entry = read(item);
    if (entry !== undefined) entries.push(entry);
    // SQLite answers without leaving the microtask queue, which would stall a server for a whole scan.
    if (++scanned % 16 === 0) await pace();
  }
  return entries;
}

export function* batchesOf<T>(entries: readonly T[], size: number): Generator<T[]> {
  for (let start = 0; start < entries.length; start += size) yield entries.slice(start, start + size);
}
