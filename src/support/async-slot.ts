import { AsyncLocalStorage } from "node:async_hooks";
import { shared } from "./shared.js";

const slots = shared("asyncSlots", () => new AsyncLocalStorage<ReadonlyMap<object, unknown>>());

/**
 * Works as an AsyncLocalStorage, but all slots share one. Before Node 24, each one that was ever used slows every
 * promise in the process for good, so one for each memory would add up.
 */
export class AsyncSlot<T> {
  getStore(): T | undefined {
    return slots.getStore()?.get(this) as T | undefined;
  }

  run<Result>(value: T, work: () => Result): Result {
    return slots.run(new Map(slots.getStore()).set(this, value), work);
  }
}
