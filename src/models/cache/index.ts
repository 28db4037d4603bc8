import type { BaseCache as BaseModelCache } from "@langchain/core/caches";
import type { BaseCache as BaseNodeCache } from "@langchain/langgraph-checkpoint";
import { badRequest } from "../../errors.js";
import type { Items } from "../../storage/items.js";
import { type CacheOptions, checkTtl, digest, Entries } from "./entries.js";
import { ModelCache } from "./model-cache.js";
import { NodeCache } from "./node-cache.js";

export { type CacheOptions, clearUnownedCache } from "./entries.js";
export { withoutCache } from "./model-cache.js";

/** A durable cache. Inside a node or tool of a run whose context names a user, entries are that user's alone. */
export interface MemoryCache {
  /**
   * Returns a cache for a chat model's `cache` option.
   *
   * @example
   * await createModel("openai:gpt-4o-mini", { cache: memory.cache.models({ ttlMs: 3_600_000 }) });
   */
  models(options?: CacheOptions): BaseModelCache;
  /**
   * Returns a cache for `graph.compile({ cache })`. A node's own `cachePolicy.ttl` overrides `ttlMs`. LangGraph does
   * not tell a node cache whose run it is, so all users share the entries unless you give `userId`.
   *
   * @example
   * const cache = memory.cache.nodes({ userId: "ann" });
   */
  nodes(options?: CacheOptions & { userId?: string }): BaseNodeCache;
  /**
   * Returns a value, or `undefined` if it is missing or has expired.
   *
   * @example
   * const rate = await memory.cache.get<number>("rate:EUR");
   */
  get<T = unknown>(key: string): Promise<T | undefined>;
  /**
   * Stores a JSON value.
   *
   * @example
   * await memory.cache.set("rate:EUR", 1.08, { ttlMs: 60_000 });
   */
  set(key: string, value: unknown, options?: CacheOptions): Promise<void>;
  /**
   * Returns the values of several keys, in their order.
   *
   * @example
   * const [euro, pound] = await memory.cache.mget<number>(["rate:EUR", "rate:GBP"]);
   */
  mget<T = unknown>(keys: readonly string[]): Promise<(T | undefined)[]>;
  /**
   * Stores all of the pairs, or none.
   *
   * @example
   * await memory.cache.mset([["rate:EUR", 1.08], ["rate:GBP", 1.27]]);
   */
  mset(pairs: readonly (readonly [key: string, value: unknown])[], options?: CacheOptions): Promise<void>;
  /**
   * Removes one value.
   *
   * @example
   * await memory.cache.delete("rate:EUR");
   */
  delete(key: string): Promise<void>;
  /**
   * Removes every entry of every kind and user, and returns how many there were.
   *
   * @example
   * const removed = await memory.cache.clear();
   */
  clear(): Promise<number>;
}

export function createCache(items: Items, clock: () => Date): MemoryCache {
  const entries = new Entries(items, clock);
  const cache: MemoryCache = {
    models({ ttlMs } = {}) {
      checkTtl(ttlMs);
      return new ModelCache(entries, ttlMs);
    },
    nodes({ ttlMs, userId } = {}) {
      checkTtl(ttlMs);
      return new NodeCache(userId === undefined ? entries : entries.of(userId), ttlMs);
    },
    get: async <T>(key: string) => (await cache.mget<T>([key]))[0],
    set: (key, value, options) => cache.mset([[key, value]], options),
    async mget<T>(keys: readonly string[]) {
      if (!Array.isArray(keys)) throw badRequest("mget takes an array of keys.");
      return entries.read<T>(
        "values",
        keys.map((key) => ({ key: storedKey(key) })),
      );
    },
    async mset(pairs, { ttlMs } = {}) {
      checkTtl(ttlMs);
      if (!Array.isArray(pairs) || !pairs.every(Array.isArray)) {
        throw badRequest("mset takes an array of [key, value] pairs.");
      }
      await entries.write(
        "values",
        pairs.map(([key, value]) => ({ key: storedKey(key), data: storedValue(value), ttlMs })),
      );
    },
    delete: async (key) => entries.delete("values", storedKey(key)),
    clear: () => entries.clear([]),
  };
  return cache;
}

function storedKey(key: unknown): string {
  if (typeof key !== "string" || key === "") throw badRequest("A cache key must be a non-empty string.");
  return digest(key);
}

function storedValue(value: unknown): unknown {
  if (["undefined", "function", "symbol"].includes(typeof value)) {
    throw badRequest(`A cached value must be JSON, not ${typeof value}.`);
  }
  return value;
}
