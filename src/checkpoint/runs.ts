import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { RunnableConfig } from "@langchain/core/runnables";
import { type CheckpointMetadata, EXCLUDED_METADATA_KEYS } from "@langchain/langgraph-checkpoint";
import { storedUserId } from "../storage/names.js";
import type { Address } from "./address.js";

export interface Run {
  /** The checkpoint that must still be the newest when the run saves its next one. Undefined in time travel. */
  head: string | null | undefined;
  /** Set once a save failed. What the run writes after that would belong to no checkpoint. */
  failed?: boolean;
  /** When it last marked its thread as used. */
  usedAt?: number;
}

/** Tells the runs of a graph apart, so that one that would bury another's turn can be refused. */
export class Runs {
  // LangGraph gives each run a `control` and a `metadata` object of its own, and passes them to every call.
  readonly #runs = new WeakMap<object, Run>();

  of(config: RunnableConfig, address: Address): Run | undefined {
    const key = runKey(config, address);
    return key && this.#runs.get(key);
  }

  /** Notes a read. Only a run's first counts. */
  start(config: RunnableConfig, address: Address, found: string | undefined): void {
    const key = runKey(config, address);
    if (key && !this.#runs.has(key))
      this.#runs.set(key, { head: address.id === undefined ? (found ?? null) : undefined });
  }
}

/** A thread's time of use moves at most once a second within a run: rewriting its index would double a step's cost. */
export function timeOfUse(run: Run | undefined, now: number): number {
  if (!run) return now;
  if (run.usedAt === undefined || Math.abs(now - run.usedAt) >= 1000) run.usedAt = now;
  return run.usedAt;
}

const LONGEST_CLOCK_WAIT_MS = 5000;

/** Checkpoints sort by the time in their ids, so a run waits for its clock to pass that of the last writer. */
export async function outwait(lastWrittenAt: string): Promise<void> {
  const ahead = Date.parse(lastWrittenAt) - Date.now();
  if (ahead >= 0 && ahead <= LONGEST_CLOCK_WAIT_MS) await sleep(ahead + 2);
}

function runKey(config: RunnableConfig, { namespace }: Address): object | undefined {
  return namespace === "" && "control" in config ? config.metadata : undefined;
}

/** The stored id of the user that a run names. */
export function runUser(config: RunnableConfig): string | undefined {
  const userId = (config as { context?: { userId?: unknown } }).context?.userId;
  return typeof userId === "string" && userId !== "" ? storedUserId(userId) : undefined;
}

// A stored run_id would make LangGraph resume, rather than start, the next run that carries it.
const NOT_THE_CALLERS = /^(__|ls_|lc_|langgraph_|(run_id|task_id|assistant_id|graph_id|versions)$)/;

/** The strings, numbers and booleans that the caller put in the run's `metadata`. */
export function runLabels({ metadata = {} }: RunnableConfig): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(metadata).filter(
      ([key, value]) =>
        /^(string|number|boolean)$/.test(typeof value) &&
        !EXCLUDED_METADATA_KEYS.has(key) &&
        !NOT_THE_CALLERS.test(key),
    ),
  );
}

export function matchesMetadata(
  metadata: CheckpointMetadata | Record<string, unknown> | undefined,
  filter: Record<string, unknown>,
): boolean {
  return Object.entries(filter).every(
    ([key, wanted]) =>
      wanted === undefined || isDeepStrictEqual((metadata as Record<string, unknown> | undefined)?.[key], wanted),
  );
}
