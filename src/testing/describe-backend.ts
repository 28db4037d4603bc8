import { importOptional } from "../errors.js";
import type { BackendUnderTest } from "./backend-under-test.js";

/**
 * Declares the conformance tests in a vitest file. Await it at the top level.
 *
 * @example
 * const capabilities = { items: true, durable: true, sharing: "network", vectorSearch: false } as const;
 * await describeBackend({ name: "Acme", capabilities, create: () => `acme://localhost/${crypto.randomUUID()}` });
 */
export async function describeBackend(backend: BackendUnderTest): Promise<void> {
  const purpose = "The conformance suite";
  const { describe, it, expect, beforeAll, afterAll, beforeEach, afterEach } = await importOptional(
    "vitest",
    purpose,
    () => import(/* webpackIgnore: true */ "vitest"),
  );
  // LangGraph's suite looks for these among the globals.
  Object.assign(globalThis, { describe, it, expect, beforeAll, afterAll, beforeEach, afterEach });
  const validation = "@langchain/langgraph-checkpoint-validation";
  await importOptional(
    validation,
    purpose,
    () => import(/* webpackIgnore: true */ "@langchain/langgraph-checkpoint-validation"),
  );
  (await import(/* webpackIgnore: true */ "./conformance/suite.js")).declareSuite(backend);
}
