import { decodeItem, type StoredItem } from "../../storage/items.js";
import type { ItemRow, ItemStorage } from "../../storage/port/index.js";
import { pacer } from "../../support/pacer.js";

const MAX_BYTES = 128 * 2 ** 20;
const BYTES_PER_ITEM = 400;
const PAGE = 1000;

/**
 * A copy of a prefix's items, on which a filter runs before the ranking instead of after it. It is made only once
 * filters have thrown away so many candidates that reading every item is the cheaper way.
 */
export class HeldItems {
  bytes = 0;
  #items: Map<number, { item: StoredItem; bytes: number }> | undefined;
  #wasted = 0;

  constructor(private readonly storage: ItemStorage) {}

  put(rows: ItemRow[]): void {
    for (const row of rows) {
      this.remove(row.id);
      if (!this.#items || row.digest === null) continue;
      const bytes = BYTES_PER_ITEM + 2 * row.value.length;
      this.#items.set(row.id, { item: decodeItem(row), bytes });
      this.bytes += bytes;
      if (this.bytes > MAX_BYTES) [this.#items, this.bytes, this.#wasted] = [undefined, 0, Number.NEGATIVE_INFINITY];
    }
  }

  remove(id: number): void {
    this.bytes -= this.#items?.get(id)?.bytes ?? 0;
    this.#items?.delete(id);
  }

  /** The ids that pass, or undefined while no copy is held. `wasted` counts the candidates that would be read without. */
  async passing(
    filter: (item: StoredItem) => boolean,
    all: Map<number, unknown>,
    wasted: number,
  ): Promise<Set<number> | undefined> {
    this.#wasted += wasted;
    if (!this.#items && this.#wasted > Math.max(all.size / 8, PAGE) && all.size * BYTES_PER_ITEM < MAX_BYTES) {
      await this.#load([...all.keys()]);
    }
    if (!this.#items) return undefined;
    const ids = new Set<number>();
    for (const { item } of this.#items.values()) if (filter(item)) ids.add(item.id);
    return ids;
  }

  async #load(ids: number[]): Promise<void> {
    const pace = pacer();
    this.#items = new Map();
    try {
      for (let start = 0; start < ids.length && this.#items; start += PAGE) {
        this.put(await this.storage.getByIds(ids.slice(start, start + PAGE)));
        await pace();
      }
    } catch (error) {
      [this.#items, this.bytes] = [undefined, 0];
      throw error;
    }
  }
}
