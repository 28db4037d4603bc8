import { importOptional } from "../errors.js";
import type { Capabilities, StorageOptions } from "../storage/port/index.js";

export interface BackendUnderTest {
  name: string;
  /** What the back end must declare. It decides which tests apply. */
  capabilities: Capabilities;
  /** Where to open new, empty storage: a URL, or a URL with options. Each is opened several times. */
  create(): BackendLocation | Promise<BackendLocation>;
}

export type BackendLocation = string | (StorageOptions & { url: string });

/** Declares the conformance tests in a vitest file. Await it at the top level. */
export async function describeBackend(backend: BackendUnderTest): Promise<void> {
  const purpose = "The conformance suite";
  const { describe, it, expect, beforeAll, afterAll, beforeEach, afterEach } = await importOptional(
    "vitest",
    purpose,
    () => import("vitest"),
  );
  // LangGraph's suite looks for these among the globals.
  Object.assign(globalThis, { describe, it, expect, beforeAll, afterAll, beforeEach, afterEach });
  const validation = "@langchain/langgraph-checkpoint-validation";
  await importOptional(validation, purpose, () => import("@langchain/langgraph-checkpoint-validation"));
  (await import("./conformance/suite.js")).declareSuite(backend);
}
