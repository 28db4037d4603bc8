import { expect, onTestFinished, test, vi } from "vitest";
import { testEngine } from "./support.js";

test("many searches share one signal without a warning of a leak", async () => {
  const { put, find } = await testEngine(":memory:");
  await put(["a"], { dog: "dog" });
  const warnings = vi.spyOn(process, "emitWarning");
  onTestFinished(() => warnings.mockRestore());
  const { signal } = new AbortController();
  const found = await Promise.all(Array.from({ length: 20 }, () => find(["a"], "dog", { signal })));
  expect(found).toEqual(Array(20).fill(["dog"]));
  expect(warnings).not.toHaveBeenCalled();
});
