import { LRUCache } from "lru-cache";
import type { ItemPut } from "../../storage/items.js";
import { Turns } from "../../storage/turns.js";

/** Fewer items than this are read about as fast as a saved index. */
const MANY = 500;
const PAUSE_MS = 1000;

/**
 * Notices namespaces that get many searchable items without being searched, as in an import, and has their indexes
 * built: after a pause in the writing, or at closing. Otherwise the next process would pay for it at its first search.
 */
export class WrittenPrefixes {
  readonly #counts = new LRUCache<string, number>({ max: 10_000 });
  readonly #due = new Map<string, readonly string[]>();
  readonly #turns = new Turns();
  #timer: NodeJS.Timeout | undefined;

  /** `build` must not reject. */
  constructor(private readonly build: (namespace: readonly string[]) => Promise<void>) {}

  note(puts: ItemPut[]): void {
    for (const { namespace, fields } of puts) {
      if (!fields) continue;
      const key = namespace.join(".");
      const count = (this.#counts.get(key) ?? 0) + 1;
      this.#counts.set(key, count % MANY);
      if (count === MANY) this.#due.set(key, namespace);
    }
    if (this.#due.size === 0) return;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => void this.flush(), PAUSE_MS).unref();
  }

  flush(): Promise<void> {
    clearTimeout(this.#timer);
    return this.#turns.run("", async () => {
      for (const [key, namespace] of this.#due) {
        this.#due.delete(key);
        await this.build(namespace);
      }
    });
  }
}
