import { LRUCache } from "lru-cache";
import { codeOf } from "../../errors.js";
import { storedNamespace } from "../../storage/names.js";
import { isEmpty } from "../../storage/scope-pages.js";
import type { Reading } from "../keywords/keyword-index.js";
import type { SearchOptions } from "../types.js";
import type { IndexLimits } from "./context.js";
import { FollowedKeywords } from "./followed-keywords.js";
import { forgetSaved, IndexFiles } from "./index-files.js";
import { keepingAlive, PrefixIndex } from "./prefix-index.js";
import { type SavedIndex, savedInDatabase, savedPath } from "./saved-index.js";

const DEFAULT_LIMITS: IndexLimits = {
  saveAfter: 10_000,
  unsavedShare: 0.1,
  graphFrom: 100_000,
  cacheBytes: 512 * 2 ** 20,
};
/** Processes that keep their indexes in the database tend to be short-lived, and pay more for each item they read. */
const DATABASE_LIMITS: Partial<IndexLimits> = { saveAfter: 500, unsavedShare: 0.01 };
const BYTES_PER_INDEX = 10_000;

/** The indexes of the prefixes that were searched last. */
export class IndexCache {
  readonly #limits: IndexLimits;
  readonly #indexes: LRUCache<string, { index: PrefixIndex }>;
  /** Those that are building or saving, whether still cached or not. */
  readonly #busy = new Set<PrefixIndex>();
  #warned = false;

  constructor(
    private readonly options: SearchOptions,
    private readonly language: string,
  ) {
    this.#limits = { ...DEFAULT_LIMITS, ...(options.items.storage.savedIndexes && DATABASE_LIMITS), ...options.limits };
    const { cacheBytes } = this.#limits;
    this.#indexes = new LRUCache({
      maxSize: cacheBytes,
      // A huge index counts as less than it is, or every small search beside it would evict it.
      sizeCalculation: ({ index }) => Math.ceil(Math.min(index.bytes + BYTES_PER_INDEX, cacheBytes * 0.4)),
      dispose: ({ index }, _, reason) => {
        if (reason === "evict") void index.stop({ forgotten: false });
      },
    });
  }

  /** Runs `work` with the index of a prefix. Undefined, and nothing is cached, when the prefix holds no items. */
  async with<T>(
    prefix: readonly string[],
    reading: Reading,
    work: (index: PrefixIndex) => Promise<T>,
  ): Promise<T | undefined> {
    const { items, storage, clock } = this.options;
    const namespace = storedNamespace(prefix);
    const key = `${reading.contextOf ? "+" : "-"}${namespace}`;
    if (!this.#indexes.has(key) && (await isEmpty(items.storage, namespace))) return undefined;
    let index = this.#indexes.get(key)?.index;
    if (!index) {
      const files = storage.indexDirectory === undefined ? undefined : new IndexFiles(storage.indexDirectory, prefix);
      const context = { storage: items.storage, limits: this.#limits, files };
      const { savedIndexes } = items.storage;
      const savedAs = (name: string): SavedIndex | undefined =>
        savedIndexes ? savedInDatabase(savedIndexes, prefix, name) : files?.named(name);
      index = new PrefixIndex(
        namespace,
        context,
        new FollowedKeywords(context, reading, this.language, savedAs),
        clock,
      );
      this.#indexes.set(key, { index });
    }
    const result = await work(index);
    if (this.#indexes.peek(key)?.index !== index) return result;
    // The cache only weighs a value that is new to it.
    this.#indexes.set(key, { index });
    void this.#keepUp(index);
    return result;
  }

  /** Resolves when graphs are built and files are saved. */
  async settle(): Promise<void> {
    await keepingAlive(Promise.all([...this.#indexes.values()].map(({ index }) => this.#keepUp(index))));
  }

  async forget(prefix: readonly string[]): Promise<void> {
    const namespace = storedNamespace(prefix);
    const overlaps = (index: PrefixIndex): boolean =>
      index.namespace.startsWith(namespace) || namespace.startsWith(index.namespace);
    const stale: string[] = [];
    this.#indexes.forEach(({ index }, key) => {
      if (overlaps(index)) stale.push(key);
    });
    for (const key of stale) this.#indexes.delete(key);
    await Promise.all([...this.#busy].filter(overlaps).map((index) => index.stop({ forgotten: true })));
    const directory = this.options.storage.indexDirectory;
    if (directory !== undefined) await forgetSaved(directory, prefix);
    await this.options.items.storage.savedIndexes?.forget(savedPath(prefix));
  }

  async close(): Promise<void> {
    this.#indexes.clear();
    await Promise.all([...this.#busy].map((index) => index.stop({ forgotten: false })));
  }

  async #keepUp(index: PrefixIndex): Promise<void> {
    this.#busy.add(index);
    try {
      // What is saved must be newer than its claim, which a copy may not be.
      await this.options.items.outsideReading(() => index.upkeep());
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      // A folder that has gone was forgotten by another process.
      if (code === "ENOENT" || this.#warned) return;
      this.#warned = true;
      const message = `A search index could not be saved (${code ?? "unknown cause"}). It will be built again when next needed.`;
      this.options.warn({ code: codeOf(error), message });
    } finally {
      this.#busy.delete(index);
    }
  }
}
