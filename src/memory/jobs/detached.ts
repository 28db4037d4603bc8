import { AsyncLocalStorage } from "node:async_hooks";
import { AsyncLocalStorageProviderSingleton } from "@langchain/core/singletons";

const atLoad = AsyncLocalStorage.snapshot();

/** Runs `work` outside the caller's graph run, trace and locks, so that none of its tokens reaches a user's stream. */
export function detached<T>(work: () => T): T {
  // This module may itself have been loaded from inside a node.
  return atLoad(() => AsyncLocalStorageProviderSingleton.getInstance().run(undefined, work));
}
