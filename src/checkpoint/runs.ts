import { isDeepStrictEqual } from "node:util";
import type { RunnableConfig } from "@langchain/core/runnables";
import { type CheckpointMetadata, EXCLUDED_METADATA_KEYS } from "@langchain/langgraph-checkpoint";
import { storedUserId } from "../storage/names.js";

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
