import { AsyncResource } from "node:async_hooks";
import { AsyncLocalStorageProviderSingleton } from "@langchain/core/singletons";

/** As `AsyncLocalStorage.snapshot()`, which Jest reports as an open handle because it has no `hasRef`. */
class Snapshot extends AsyncResource {
  hasRef(): boolean {
    return false;
  }
}

const atLoad = new Snapshot("mnemograph");

/** Runs `work` outside the caller's graph run, trace and locks, so that none of its tokens reaches a user's stream. */
export function detached<T>(work: () => T): T {
  // This module may itself have been loaded from inside a node.
  return atLoad.runInAsyncScope(() => AsyncLocalStorageProviderSingleton.getInstance().run(undefined, work));
}
