import { LRUCache } from "lru-cache";
import type { State } from "./reader.js";

const MAX_BYTES = 64 * 2 ** 20;
const MAX_ENTRIES = 1000;

/**
 * The state last used in each namespace of recent threads. An entry is only ever a shortcut:
 * it is used when the database names its revision, so another process's write is always seen.
 */
export class StateCache {
  readonly #states = new LRUCache<string, State>({
    max: MAX_ENTRIES,
    maxSize: MAX_BYTES,
    // Capped, so that a state too large for the budget is still kept while its thread is the busy one.
    sizeCalculation: (state) => Math.min(2 * state.cost, MAX_BYTES / 3) | 1,
  });

  get(threadId: string, namespace: string): State | undefined {
    return this.#states.get(`${threadId}\0${namespace}`);
  }

  /** The state of this namespace or, failing that, of the nearest graph around it. */
  nearest(threadId: string, namespace: string): State | undefined {
    const state = this.get(threadId, namespace);
    if (state || namespace === "") return state;
    return this.nearest(threadId, namespace.slice(0, Math.max(namespace.lastIndexOf("|"), 0)));
  }

  set(threadId: string, state: State): void {
    this.#states.set(`${threadId}\0${state.namespace}`, state);
  }

  forget(threadId: string): void {
    const prefix = `${threadId}\0`;
    for (const key of [...this.#states.keys()]) if (key.startsWith(prefix)) this.#states.delete(key);
  }
}
