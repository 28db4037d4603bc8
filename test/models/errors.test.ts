import { inspect } from "node:util";
import { ContextOverflowError } from "@langchain/core/errors";
import { expect, test } from "vitest";
import { toModelError } from "../../src/models/errors.js";
import { invokeModel } from "../../src/models/traced-call.js";
import { scriptedModel } from "../support/scripted-model.js";
import { failureOf } from "./support.js";

const failure = (fields: object) => Object.assign(new Error("my-secret"), fields);

test.each([
  [failure({ status: 429, headers: { "retry-after-ms": "250" } }), { code: "resource_exhausted", retryAfterMs: 250 }],
  [failure({ response: { status: 503, headers: new Headers({ "retry-after": "2" }) } }), { retryAfterMs: 2000 }],
  [failure({ status: 429, headers: { "retry-after": "Wed, 21 Oct 2015 07:28:00 GMT" } }), { retryAfterMs: 0 }],
  [failure({ statusCode: 403 }), { code: "auth", retryable: false }],
  [failure({ status: 400, message: "API key not valid: my-secret" }), { code: "auth" }],
  [
    failure({ status: 400, param: "temperature", code: "my-secret" }),
    { message: expect.stringContaining("temperature") },
  ],
  [failure({ cause: failure({ code: "ECONNRESET" }) }), { code: "transient_network", retryable: true }],
  [failure({ name: "TimeoutError" }), { code: "deadline_exceeded" }],
  [new ContextOverflowError("my-secret"), { code: "context_overflow", retryable: false }],
  [new RangeError("my-secret"), { code: "internal", message: expect.stringContaining("RangeError") }],
  ["my-secret", { code: "internal" }],
  [failure({ code: Object.create(null) }), { code: "internal" }],
  [undefined, { code: "internal" }],
])("codes failure %#, and keeps none of its text", (thrown, expected) => {
  const error = toModelError(thrown);
  expect(error).toMatchObject(expected);
  expect(inspect(error, { depth: 9 })).not.toContain("my-secret");
});

test.each(["soon", "-5", "Infinity"])("ignores a Retry-After of %s", (value) => {
  expect(toModelError(failure({ status: 429, headers: { "retry-after": value } })).retryAfterMs).toBeUndefined();
});

test("a call to a user's own model fails with a code, and is not retried", async () => {
  const model = scriptedModel(failure({ status: 503 }));
  expect(await failureOf(invokeModel(model, "Hi"))).toMatchObject({ code: "unavailable" });
  expect(model.calls).toHaveLength(1);
  const slow = invokeModel(scriptedModel({ delayMs: 60_000 }), "Hi", { signal: AbortSignal.timeout(5) });
  expect(await failureOf(slow)).toMatchObject({ code: "deadline_exceeded" });
});
