import { LRUCache } from "lru-cache";
import { decodeItem, type StoredItem } from "../../storage/items.js";
import { enclosing } from "../../storage/names.js";
import type { ItemRow, ItemStorage } from "../../storage/port/index.js";
import { allScopes } from "../../storage/scope-pages.js";
import { Turns } from "../../storage/turns.js";
import { type Cursor, follow } from "./change-feed.js";

const BYTES_PER_ITEM = 400;
const FEW_CHANGES = 500;
const CACHE_BYTES = 256 * 2 ** 20;

/** The items of the prefixes that were asked for last. */
export class HeldPrefixes {
  readonly #turns = new Turns();
  readonly #held = new LRUCache<string, { items: FollowedItems }>({
    maxSize: CACHE_BYTES,
    // A huge prefix counts as less than it is, or it would be read again every time.
    sizeCalculation: ({ items }) => Math.min(items.bytes + BYTES_PER_ITEM, CACHE_BYTES / 2),
  });

  constructor(private readonly storage: ItemStorage) {}

  items(prefix: string, now: number): Promise<readonly StoredItem[]> {
    return this.#turns.run(prefix, async () => {
      const items = this.#held.get(prefix)?.items ?? new FollowedItems(this.storage, prefix);
      this.#held.set(prefix, { items });
      const current = await items.current(now);
      // The cache only weighs a value that is new to it.
      if (this.#held.has(prefix)) this.#held.set(prefix, { items });
      return current;
    });
  }

  forget(prefix: string): void {
    const under = [...this.#held.keys()].filter((key) => key.startsWith(prefix));
    for (const key of [...enclosing(prefix), ...under]) this.#held.delete(key);
  }
}

/** Every item under a prefix, decoded and kept in step with the database. Its owner makes one call at a time. */
class FollowedItems {
  bytes = 0;
  readonly #items = new Map<number, { item: StoredItem; scopeId: number; bytes: number }>();
  readonly #cursor: Cursor = new Map();
  #mark: string | undefined;
  /** No item expires before this. */
  #firstExpiry = Number.POSITIVE_INFINITY;
  #sorted: StoredItem[] | undefined;

  constructor(
    private readonly storage: ItemStorage,
    private readonly prefix: string,
  ) {}

  /** Oldest first. */
  async current(now: number): Promise<readonly StoredItem[]> {
    const { storage } = this;
    const mark = await storage.changeMark?.();
    if (mark === undefined || mark !== this.#mark) {
      await follow<ItemRow>(storage, await allScopes(storage, this.prefix), this.#cursor, {
        read: (scopeId, after, limit) => storage.changes(scopeId, after, limit),
        apply: (rows) => this.#put(rows),
        remove: (id) => this.#remove(id),
        clear: (scopeIds) => {
          for (const [id, { scopeId }] of this.#items) if (scopeIds.has(scopeId)) this.#remove(id);
        },
      });
      this.#mark = mark;
    }
    if (now < this.#firstExpiry) return this.#all();
    const hasExpired = ({ expiresAt }: StoredItem): boolean => expiresAt !== null && expiresAt <= now;
    // Reading an item can put its expiry off, which is not a change.
    const doubtful = this.#all().filter((item) => item.ttlMs !== null && hasExpired(item));
    if (doubtful.length > 0) this.#put(await storage.getByIds(doubtful.map((item) => item.id)));
    return this.#all().filter((item) => !hasExpired(item));
  }

  #all(): StoredItem[] {
    this.#sorted ??= Array.from(this.#items.values(), ({ item }) => item).sort((a, b) => a.id - b.id);
    return this.#sorted;
  }

  #put(rows: ItemRow[]): void {
    // A copy, since callers keep what they were given. Counting a use changes a few items in every turn.
    this.#sorted = rows.length === 0 ? this.#sorted : rows.length <= FEW_CHANGES ? this.#sorted?.slice() : undefined;
    for (const row of rows) {
      const entry = { item: decodeItem(row), scopeId: row.scopeId, bytes: BYTES_PER_ITEM + 2 * row.value.length };
      this.bytes += entry.bytes - (this.#items.get(row.id)?.bytes ?? 0);
      this.#items.set(row.id, entry);
      this.#firstExpiry = Math.min(this.#firstExpiry, row.expiresAt ?? Number.POSITIVE_INFINITY);
      if (this.#sorted) placeById(this.#sorted, entry.item);
    }
  }

  #remove(id: number): void {
    this.bytes -= this.#items.get(id)?.bytes ?? 0;
    if (this.#items.delete(id)) this.#sorted = undefined;
  }
}

function placeById(sorted: StoredItem[], item: StoredItem): void {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] as StoredItem).id < item.id) low = middle + 1;
    else high = middle;
  }
  if (sorted[low]?.id === item.id) sorted[low] = item;
  else sorted.splice(low, 0, item);
}
