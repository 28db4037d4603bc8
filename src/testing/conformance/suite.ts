import { describe, expect, it } from "vitest";
import type { BackendUnderTest } from "../backend-under-test.js";
import { checkpointTests } from "./checkpoints.js";
import { graphTests } from "./graphs.js";
import { itemChangeTests } from "./item-changes.js";
import { itemOptionTests } from "./item-options.js";
import { itemTests } from "./items.js";
import { jobTests } from "./jobs.js";
import { langGraphTests } from "./langgraph.js";
import { lockTests } from "./locks.js";
import { memoryTests } from "./memory.js";
import { Subject } from "./subject.js";
import { threadTests } from "./threads.js";
import { nearestTests, vectorTests } from "./vectors.js";

export function declareSuite(backend: BackendUnderTest): void {
  const { name, capabilities } = backend;
  const subject = new Subject(backend);
  describe(name, { timeout: 60_000 }, () => {
    it("has what it declares", async () => {
      const storage = await subject.storage();
      expect(storage.capabilities).toEqual(capabilities);
      expect([storage.items, storage.jobs].map(Boolean)).toEqual([capabilities.items, capabilities.items]);
      expect(Boolean(storage.items?.nearest)).toBe(capabilities.vectorSearch);
    });

    it("reports on itself", async () => {
      const report = await (await subject.storage()).inspect({ check: true });
      expect(report).toMatchObject({ engine: expect.any(String), bytes: expect.any(Number), problems: [] });
    });

    it("refuses calls for good once it is closed", async () => {
      const storage = await subject.storage();
      await storage.close();
      await expect(storage.threads.getThread("t")).rejects.toMatchObject({ code: "unavailable", retryable: false });
    });

    describe("threads", () => threadTests(subject));
    describe("checkpoints", () => checkpointTests(subject));
    describe("locks", () => lockTests(subject));
    if (capabilities.items) {
      describe("items", () => itemTests(subject));
      describe("item changes", () => itemChangeTests(subject));
      describe("optional item methods", () => itemOptionTests(subject));
      describe("vectors", () => vectorTests(subject));
      describe("jobs", () => jobTests(subject));
    }
    if (capabilities.vectorSearch) describe("nearest vectors", () => nearestTests(subject));
    describe("LangGraph's validation", () => langGraphTests(subject));
    describe("graphs", () => graphTests(subject));
    describe("memory", () => memoryTests(subject));
  });
}
