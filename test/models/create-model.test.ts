import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { createAgent } from "langchain";
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { modelFromEnv } from "../../src/models/env.js";
import { createModel, createModels } from "../../src/models/index.js";
import { anthropicServer } from "../support/anthropic-server.js";
import { openaiServer } from "../support/openai-server.js";
import { chatGraph, collect, failureOf, graphTokens, person } from "./support.js";

const BUSY = { status: 503, headers: { "retry-after": "0" } };

beforeEach(() => {
  for (const name of ["OPENAI_API_KEY", "OPENAI_BASE_URL"]) vi.stubEnv(name, undefined);
});
afterEach(() => vi.unstubAllEnvs());

async function rawServer(type: string, body: string) {
  const server = createServer((_, response) => response.writeHead(200, { "content-type": type }).end(body));
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

describe("options", () => {
  test.each([
    ["gpt-4o", {}, "bad_request", /provider:model/],
    ["openai:", {}, "bad_request", /provider:model/],
    [undefined, {}, "bad_request", /provider:model/],
    ["ollama-cli:--help", {}, "bad_request", /provider:model/],
    ["constructor:x", {}, "not_supported", /openai, anthropic/],
    ["openai:x", {}, "auth", /OPENAI_API_KEY/],
    ["openai:x", null, "bad_request", /plain object/],
    ["openai:x", { baseURL: "http://127.0.0.1" }, "bad_request", /no "baseURL"/],
    ["openai:x", { baseUrl: "localhost:80" }, "bad_request", /baseUrl/],
    ["openai:x", { baseUrl: "http://u:secret@127.0.0.1" }, "bad_request", /baseUrl/],
    ["openai:x", { apiKey: "secret\nkey" }, "bad_request", /apiKey/],
    ["openai:x", { headers: { a: "secret\r\nb: c" } }, "bad_request", /header/],
    ["openai:x", { temperature: Number.NaN }, "bad_request", /temperature/],
    ["openai:x", { circuitBreaker: { failures: 0 } }, "bad_request", /failures/],
  ])("refuses %s with %j", async (name, options, code, message) => {
    const error = await failureOf(createModel(name as string, options as object));
    expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
    expect(error.message).not.toContain("secret");
  });

  test("a compatible server needs no key, and takes options of its own", async () => {
    const { baseUrl, requests } = await openaiServer();
    const model = await createModel("openai:org/model:q4", {
      baseUrl,
      providerOptions: { modelKwargs: { min_p: 0.1 } },
    });
    await model.invoke("Half \ud83d, whole 😀, and \\ud83d");
    expect(requests[0].body).toMatchObject({
      model: "org/model:q4",
      min_p: 0.1,
      messages: [{ content: "Half \ufffd, whole 😀, and \\ud83d" }],
    });
  });

  test("the environment describes a model only with a key", async () => {
    const { env, requests } = await openaiServer();
    expect(await modelFromEnv({ OPENAI_BASE_URL: env.OPENAI_BASE_URL })).toBeUndefined();
    await (await modelFromEnv({ ...env, OPENAI_CHAT_MODEL: "mine" }))?.invoke("Hi");
    expect(requests).toMatchObject([{ body: { model: "mine" } }]);
  });
});

describe("as a LangChain model", () => {
  test("gives LangChain's agent a structured response", async () => {
    const { baseUrl } = await openaiServer('{"name":"Ann","age":30}');
    const agent = createAgent({ model: await createModel("openai:gpt-4o-mini", { baseUrl }), responseFormat: person });
    expect((await agent.invoke({ messages: ["Who?"] })).structuredResponse).toEqual({ name: "Ann", age: 30 });
  });

  test("offers structured output by function calling, with the raw reply", async () => {
    const { baseUrl, requests } = await openaiServer({ toolCalls: [{ name: "who", args: { name: "Ann", age: 30 } }] });
    const model = await createModel("openai:m", { baseUrl });
    const asked = model.withStructuredOutput(person, { name: "who", method: "functionCalling", includeRaw: true });
    expect(await asked.invoke("Who?")).toMatchObject({ parsed: { age: 30 }, raw: { type: "ai" } });
    expect(requests[0].body.tool_choice).toEqual({ type: "function", function: { name: "who" } });
  });

  test("streams content events", async () => {
    const { baseUrl } = await openaiServer("One two");
    const message = await (await createModel("openai:m", { baseUrl })).streamEvents("Hi");
    expect(message.text).toBe("One two");
  });

  test("codes LangChain's timeout, whole or streamed", async () => {
    const { baseUrl } = await openaiServer({ text: "One", cut: "hang" });
    const model = await createModel("openai:m", { baseUrl });
    const expected = { code: "deadline_exceeded", retryable: false };
    expect(await failureOf(model.invoke("Hi", { timeout: 50 }))).toMatchObject(expected);
    expect(await failureOf(collect(model.stream("Hi", { timeout: 50 })))).toMatchObject(expected);
  });
});

describe("odd servers", () => {
  test("[DONE] ends a stream that has no finish reason", async () => {
    const event = JSON.stringify({ choices: [{ index: 0, delta: { role: "assistant", content: "Hi" } }] });
    const baseUrl = await rawServer("text/event-stream", `data: ${event}\n\ndata: [DONE]\n\n`);
    expect((await collect((await createModel("openai:m", { baseUrl })).stream("Hi"))).tokens).toEqual(["Hi"]);
  });

  test("a web page is not a reply", async () => {
    const model = await createModel("openai:m", { baseUrl: await rawServer("text/html", "<p>Hi"), maxRetries: 0 });
    expect(await failureOf(model.invoke("Hi"))).toMatchObject({ message: expect.stringContaining("baseUrl") });
    expect(await failureOf(collect(model.stream("Hi")))).toMatchObject({ code: "transient_network" });
  });
});

describe("retries", () => {
  test("a stream is tried again only before its first token", async () => {
    const { baseUrl, requests } = await openaiServer([BUSY, { cut: "end" }, "One two", { text: "One", cut: "end" }]);
    const model = await createModel("openai:m", { baseUrl });
    expect(await graphTokens(chatGraph(model))).toEqual(["One", " two"]);
    expect(await failureOf(collect(model.stream("Hi")))).toMatchObject({ code: "transient_network" });
    expect(requests).toHaveLength(4);
  });

  test.each([
    [
      { status: 429, headers: { "retry-after": "3600" } },
      { retryable: true, retryAfterMs: 3_600_000 },
    ],
    [{ status: 429, code: "insufficient_quota" }, { retryable: false }],
  ])("%j is not waited for", async (reply, expected) => {
    const { baseUrl, requests } = await openaiServer(reply);
    const error = await failureOf((await createModel("openai:m", { baseUrl })).invoke("Hi"));
    expect(error).toMatchObject({ code: "resource_exhausted", ...expected });
    expect(requests).toHaveLength(1);
  });

  test("a deadline ends the wait for a retry", async () => {
    const { baseUrl } = await openaiServer({ status: 429, headers: { "retry-after": "50" } });
    const model = await createModel("openai:m", { baseUrl });
    expect(await failureOf(model.invoke("Hi", { timeout: 200 }))).toMatchObject({ code: "deadline_exceeded" });
  });

  test("a call can turn them off, also through structured output", async () => {
    const { baseUrl, requests } = await openaiServer(BUSY);
    const model = await createModel("openai:m", { baseUrl });
    await failureOf(model.withStructuredOutput(person).invoke("Hi", { maxRetries: 0 } as object));
    expect(requests).toHaveLength(1);
  });
});

describe("circuit breaker", () => {
  test("opens on retryable failures only, and closes after its cooldown", async () => {
    const { baseUrl, requests } = await openaiServer([{ status: 400 }, { status: 400 }, BUSY, BUSY, "Back"]);
    const model = await createModel("openai:m", { baseUrl, circuitBreaker: { failures: 2, cooldownMs: 60_000 } });
    for (let call = 0; call < 3; call++) await failureOf(model.invoke("Hi"));
    const refused = await failureOf(model.invoke("Hi"));
    expect(refused).toMatchObject({ code: "unavailable", message: expect.stringContaining("circuit breaker") });
    expect(refused.retryAfterMs).toBeGreaterThan(30_000);
    expect(requests).toHaveLength(4);

    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 60_001 });
    onTestFinished(() => void vi.useRealTimers());
    expect((await model.invoke("Hi")).text).toBe("Back");
  });
});

describe("named models and fallbacks", () => {
  test("falls back to another provider, which gets its own key and kind of structured output", async () => {
    const primary = await openaiServer(BUSY);
    const backup = await anthropicServer([{ toolCalls: [{ name: "answer", args: { name: "Ann", age: 30 } }] }, "A b"]);
    const models = await createModels({
      fast: {
        model: "openai:m",
        baseUrl: primary.baseUrl,
        apiKey: "first",
        fallbacks: ["smart"],
        circuitBreaker: { failures: 3 },
      },
      smart: { model: "anthropic:m", baseUrl: backup.baseUrl, apiKey: "second", maxTokens: 99, fallbacks: ["fast"] },
    });
    expect(await models.get("fast").withStructuredOutput(person).invoke("Who?")).toEqual({ name: "Ann", age: 30 });
    expect(await graphTokens(chatGraph(models.get("fast", { temperature: 0 })))).toEqual(["A", " b"]);
    expect(primary.requests).toHaveLength(3);
    expect(backup.requests[1].body).toMatchObject({ max_tokens: 99, temperature: 0 });
    expect(JSON.stringify(backup.requests[0].headers)).not.toContain("first");
  });

  test("a fallback written in place keeps the server and defaults, but takes no key to another server", async () => {
    const [own, other] = [await openaiServer({ status: 404 }), await openaiServer({ status: 401 })];
    const model = await createModel("openai:big", {
      ...{ baseUrl: own.baseUrl, apiKey: "first", temperature: 0.3 },
      fallbacks: ["openai:small", { model: "openai:far", baseUrl: other.baseUrl }],
    });
    expect(await failureOf(model.invoke("Hi"))).toMatchObject({ code: "not_found" });
    expect(own.requests[1]).toMatchObject({ body: { model: "small" }, headers: { authorization: "Bearer first" } });
    expect(other.requests).toMatchObject([{ body: { temperature: 0.3 }, headers: { authorization: "Bearer none" } }]);
  });

  test("neither a bad request nor a half-sent reply falls back", async () => {
    const { baseUrl, requests } = await openaiServer([{ status: 400 }, { text: "One", cut: "end" }]);
    const model = await createModel("openai:big", { baseUrl, fallbacks: ["openai:small"] });
    await failureOf(model.invoke("Hi"));
    await failureOf(collect(model.stream("Hi")));
    expect(requests.map(({ body }) => body.model)).toEqual(["big", "big"]);
  });

  test("a request's parameters override the defaults for that request alone", async () => {
    const { baseUrl, requests } = await openaiServer();
    const models = await createModels({ fast: { model: "openai:m", baseUrl, temperature: 1, maxTokens: 9 } });
    await models.get("fast", { temperature: 0, topK: 3, seed: 1, maxTokens: undefined }).invoke("Hi");
    await models.get("fast").invoke("Hi");
    expect(requests.map(({ body }) => [body.temperature, body.max_tokens, body.seed, body.top_k])).toEqual([
      [0, 9, 1, undefined],
      [1, 9, undefined, undefined],
    ]);
    expect(() => models.get("fast", { topP: 2 })).toThrow(/topP/);
    expect(() => models.get("toString")).toThrow(/Choose from: fast/);
  });

  test("a fault in a definition names its model", async () => {
    const { baseUrl } = await openaiServer();
    const failure = await failureOf(createModels({ fast: { model: "openai:m", baseUrl, fallbacks: ["smrt"] } }));
    expect(failure).toMatchObject({ code: "bad_request", message: expect.stringContaining('Model "fast"') });
  });
});
