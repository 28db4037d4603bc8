import { setMaxListeners } from "node:events";
import type { RunnableConfig } from "@langchain/core/runnables";
import type { Address } from "../address.js";
import type { Run } from "./run.js";

type Marked = Record<symbol, object | undefined>;

/** Tells which run a call belongs to. LangGraph gives each run a `metadata` object of its own, and passes it to every call. */
export class Runs {
  readonly #runs = new WeakMap<object, Run>();
  /** A subgraph gets a copy of that object, which keeps this key. JSON, and so a trace or a checkpoint, leaves it out. */
  readonly #mark = Symbol("mnemograph.run");
  readonly #stopping = new Map<string, Promise<unknown>>();

  of(config: RunnableConfig, { threadId, namespace }: Address): Run | undefined {
    const own = config.metadata && this.#runs.get(config.metadata);
    const candidates = namespace === "" ? [own] : [this.around(config), own];
    return candidates.find((run) => run?.start.threadId === threadId && (namespace !== "" || !run.start.guest));
  }

  /** The run whose node or subgraph was given this config. */
  around({ metadata }: RunnableConfig): Run | undefined {
    const token = (metadata as Marked | undefined)?.[this.#mark];
    return token && this.#runs.get(token);
  }

  /** For a config that may be a node's own: only the calls that are given this very object count as the run's. */
  suspect(config: RunnableConfig, run: Run): void {
    this.#runs.set(config.metadata as object, run);
  }

  add(config: RunnableConfig, run: Run): void {
    this.suspect(config, run);
    if (this.around(config) === run) return;
    const token = {};
    this.#runs.set(token, run);
    // LangGraph copies the metadata for each task, which shows that a run has begun even if it saves nothing yet.
    const get = (): object => {
      run.probation.pass();
      return token;
    };
    Object.defineProperty(config.metadata, this.#mark, { get, enumerable: true, configurable: true });
    const { signal } = config;
    if (signal?.aborted) this.#stop(run);
    else if (signal instanceof EventTarget) {
      // The signal is the run's own, and its tasks listen too. One more must not make Node warn of a leak.
      setMaxListeners(0, signal);
      signal.addEventListener("abort", () => this.#stop(run), { once: true });
    }
  }

  /** A stopped run's caller is answered at once. This resolves when the steps that it had finished are saved. */
  stopped(threadId: string): Promise<unknown> | undefined {
    return this.#stopping.get(threadId);
  }

  allStopped(): Promise<unknown> {
    return Promise.all(this.#stopping.values());
  }

  #stop(run: Run): void {
    const { threadId } = run.start;
    const quiet: Promise<unknown> = Promise.all([this.#stopping.get(threadId), run.quiet()]).then(() => {
      if (this.#stopping.get(threadId) === quiet) this.#stopping.delete(threadId);
    });
    this.#stopping.set(threadId, quiet);
  }
}

/** True for the config of a run, and for those of its nodes. Only LangGraph's loop adds both of these functions. */
export function comesFromRun(config: RunnableConfig): boolean {
  const { writer, interrupt, metadata } = config as RunnableConfig & Record<string, unknown>;
  return typeof writer === "function" && typeof interrupt === "function" && metadata !== undefined;
}

/** A node may pass its config on to `getState` as well as to `invoke`, so a read with it need not start a run. */
export function comesFromNode(config: RunnableConfig): boolean {
  return config.metadata?.langgraph_node !== undefined || "executionInfo" in config;
}

/** For a subgraph's config: the root's checkpoint whose task called it. */
export function rootCheckpointOf(config: RunnableConfig): string | undefined {
  return config.configurable?.checkpoint_map?.[""];
}

export function savesInBackground(config: RunnableConfig): boolean {
  const { durability = "async", checkpointDuring } = config as RunnableConfig & Record<string, unknown>;
  return durability === "async" && checkpointDuring !== false;
}
