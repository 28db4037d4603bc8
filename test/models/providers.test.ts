import { inspect } from "node:util";
import type { AIMessageChunk } from "@langchain/core/messages";
import { createAgent } from "langchain";
import { describe, expect, test, vi } from "vitest";
import { createModel, generateObject, type ModelOptions } from "../../src/models/index.js";
import { anthropicServer } from "../support/anthropic-server.js";
import { geminiServer } from "../support/gemini-server.js";
import { ollamaServer } from "../support/ollama-server.js";
import { openaiServer } from "../support/openai-server.js";
import type { ServerScript } from "../support/provider-server.js";
import { chatGraph, collect, failureOf, graphTokens, person, weather } from "./support.js";

const ANN = { name: "Ann", age: 30 };
const PARAMETERS = {
  ...{ maxTokens: 50, temperature: 0.5, topP: 0.9, topK: 40, stop: ["END"] },
  ...{ frequencyPenalty: 0.1, presencePenalty: 0.2, seed: 7 },
};
const SCHEMA = { type: "object", required: ["name", "age"] };

const PROVIDERS = [
  {
    name: "openai:gpt-4o-mini",
    serve: openaiServer,
    path: "/v1/chat/completions",
    overflow: "This model's maximum context length is 128000 tokens.",
    sent: {
      max_tokens: 50,
      temperature: 0.5,
      top_p: 0.9,
      stop: ["END"],
      frequency_penalty: 0.1,
      presence_penalty: 0.2,
      seed: 7,
    },
    native: { response_format: { type: "json_schema", json_schema: { strict: true, schema: SCHEMA } } },
    answer: { text: JSON.stringify(ANN) },
  },
  {
    name: "anthropic:claude-haiku-4-5",
    serve: anthropicServer,
    path: "/v1/messages",
    overflow: "prompt is too long: 210000 tokens > 200000 maximum",
    sent: { max_tokens: 50, temperature: 0.5, top_k: 40, stop_sequences: ["END"] },
    native: { tools: [{ input_schema: SCHEMA }], tool_choice: { type: "tool", name: "answer" } },
    answer: { toolCalls: [{ name: "answer", args: ANN }] },
  },
  {
    name: "gemini:gemini-2.5-flash",
    serve: geminiServer,
    path: "/v1beta/models/gemini-2.5-flash:generateContent",
    overflow: "The input token count (2000000) exceeds the maximum number of tokens allowed (1048576).",
    sent: {
      generationConfig: { maxOutputTokens: 50, temperature: 0.5, topP: 0.9, topK: 40, stopSequences: ["END"], seed: 7 },
    },
    native: { generationConfig: { responseMimeType: "application/json", responseJsonSchema: SCHEMA } },
    answer: { text: JSON.stringify(ANN) },
  },
  {
    name: "ollama:llama3.2:3b",
    serve: ollamaServer,
    path: "/api/chat",
    overflow: "the input length exceeds the context length",
    sent: {
      model: "llama3.2:3b",
      options: { num_predict: 50, temperature: 0.5, top_p: 0.9, top_k: 40, stop: ["END"], seed: 7 },
    },
    native: { format: SCHEMA },
    answer: { text: JSON.stringify(ANN) },
  },
];

describe.each(PROVIDERS)("$name", ({ name, serve, path, overflow, sent, native, answer }) => {
  async function setUp(script: ServerScript, options: ModelOptions = {}) {
    const server = await serve(script);
    const model = await createModel(name, {
      baseUrl: server.baseUrl,
      apiKey: server.apiKey,
      maxRetries: 0,
      ...options,
    });
    return { ...server, model };
  }

  test("answers, with usage, sending the key and headers", async () => {
    const { model, requests, apiKey } = await setUp("Hello there", { headers: { "x-team": "blue" } });
    const reply = await model.invoke("Hi");
    expect(reply.text).toBe("Hello there");
    expect(reply.usage_metadata).toMatchObject({ input_tokens: 11, output_tokens: 7 });
    expect(requests).toMatchObject([{ path, headers: { "x-team": "blue" } }]);
    expect(JSON.stringify(requests[0].headers)).toContain(apiKey);
    expect(inspect(model, { depth: 9 }) + JSON.stringify(model)).not.toContain(apiKey);
  }, 30_000);

  test("streams each token once, alone and in a graph", async () => {
    const { model } = await setUp("One two 三😀");
    const { tokens, whole } = await collect(model.stream("Hi"));
    expect(tokens).toEqual(["One", " two", " 三😀"]);
    expect(whole.usage_metadata).toMatchObject({ input_tokens: 11, output_tokens: 7 });
    expect(await graphTokens(chatGraph(model))).toEqual(tokens);
  });

  test("makes parallel tool calls, whole and streamed", async () => {
    const toolCalls = ["Oslo", "Rome"].map((city) => ({ name: "weather", args: { city } }));
    const { model, requests } = await setUp({ toolCalls });
    const bound = model.bindTools?.([weather]) ?? expect.unreachable();
    expect((await bound.invoke("Hi")).tool_calls).toMatchObject(toolCalls);
    expect((await collect(bound.stream("Hi"))).whole.tool_calls).toMatchObject(toolCalls);
    expect(JSON.stringify(requests[1].body.tools)).toMatch(/The weather in a city.*"city"/);
  });

  test.each(["values", "messages"] as const)("runs LangChain's agent in %s mode", async (streamMode) => {
    const { model, requests } = await setUp([{ toolCalls: [{ name: "weather", args: { city: "Oslo" } }] }, "Sunny"]);
    let last: unknown;
    const agent = createAgent({ model, tools: [weather] });
    for await (const update of await agent.stream({ messages: ["Hi"] }, { streamMode: [streamMode, "updates"] })) {
      if (update[0] === "updates") last = update[1].model_request?.messages[0].text;
    }
    expect(last).toBe("Sunny");
    expect(JSON.stringify(requests[1].body)).toContain("Sunny in Oslo");
  });

  test("gives structured output in the provider's own way", async () => {
    const { model, requests } = await setUp(answer);
    expect(await model.withStructuredOutput(person).invoke("Who?")).toEqual(ANN);
    expect(await generateObject({ model, schema: person, prompt: "Who?" })).toEqual(ANN);
    expect(requests).toMatchObject([{ body: native }, { body: native }]);
  });

  test("never takes a reply that the token limit cut off for an object", async () => {
    const { model } = await setUp({ ...answer, truncated: true });
    const expected = { code: "invalid_output", message: expect.stringContaining("token limit") };
    expect(await failureOf(generateObject({ model, schema: person, prompt: "Who?" }))).toMatchObject(expected);
    expect(await failureOf(model.withStructuredOutput(person).invoke("Who?"))).toMatchObject(expected);
  });

  test("sends the parameters that the provider has", async () => {
    const { model, requests } = await setUp("OK", PARAMETERS);
    await model.invoke("Hi");
    expect(requests[0].body).toMatchObject(sent);
  });

  test("reports a 429 with its Retry-After, after one request", async () => {
    const { model, requests } = await setUp({ status: 429, headers: { "retry-after": "7" } });
    const expected = { code: "resource_exhausted", retryable: true, retryAfterMs: 7000 };
    expect(await failureOf(model.invoke("Hi"))).toMatchObject(expected);
    expect(await failureOf(collect(model.stream("Hi")))).toMatchObject(expected);
    expect(requests).toHaveLength(2);
  });

  test("waits out Retry-After, and retries in one layer only", async () => {
    const { model, requests } = await setUp({ status: 429, headers: { "retry-after": "0.05" } }, { maxRetries: 2 });
    const started = performance.now();
    await failureOf(model.invoke("Hi"));
    expect(performance.now() - started).toBeGreaterThan(95);
    expect(requests).toHaveLength(3);
  });

  test.each([
    [400, "", "bad_request", false],
    [400, overflow, "context_overflow", false],
    [401, "", "auth", false],
    [404, "", "not_found", false],
    [503, "", "unavailable", true],
  ])("codes HTTP %i %s, and repeats neither prompt nor key", async (status, said, code, retryable) => {
    const { model, apiKey } = await setUp((request) => ({
      status,
      message: `${said} ${JSON.stringify(request.headers)} ${JSON.stringify(request.body)}`,
    }));
    const error = await failureOf(model.invoke("my-secret"));
    expect(error).toMatchObject({ code, retryable, message: expect.stringContaining(`HTTP ${status}`) });
    expect(inspect(error, { depth: 9, showHidden: true })).not.toMatch(new RegExp(`my-secret|${apiKey}`));
  });

  test.each(["end", "reset", "error"] as const)("fails on a stream cut by %s, repeating no token", async (cut) => {
    const { model, requests } = await setUp({ text: "One two", cut }, { maxRetries: 0 });
    const seen: AIMessageChunk[] = [];
    const expected = { code: expect.stringMatching(/^(transient_network|unavailable)$/), retryable: true };
    expect(await failureOf(collect(model.stream("Hi"), seen))).toMatchObject(expected);
    expect("One two".startsWith(seen.map((chunk) => chunk.text).join(""))).toBe(true);
    expect(await failureOf(graphTokens(chatGraph(model)))).toMatchObject(expected);
    expect(await failureOf(model.invoke("Hi"))).toMatchObject(expected);
    expect(requests).toHaveLength(3);
  });

  test("reports a server that is down", async () => {
    const { model, close } = await setUp("OK");
    await close();
    expect(await failureOf(model.invoke("Hi"))).toMatchObject({ code: "transient_network", retryable: true });
  });

  test.each(["invoke", "stream"] as const)("hangs up when %s is aborted", async (method) => {
    const { model, requests } = await setUp({ text: "One", cut: "hang" });
    const controller = new AbortController();
    const options = { signal: controller.signal };
    const failure = failureOf(method === "invoke" ? model.invoke("Hi", options) : collect(model.stream("Hi", options)));
    await vi.waitUntil(() => requests.length, { timeout: 10_000, interval: 5 });
    controller.abort();
    expect(await failure).toMatchObject({ code: "cancelled" });
    await requests[0].closed;
  });

  test("hangs up when the reader stops early", async () => {
    const { model, requests } = await setUp({ text: "One two", cut: "hang" });
    for await (const chunk of await model.stream("Hi")) if (chunk.text) break;
    await requests[0].closed;
    expect(requests).toHaveLength(1);
  });

  test("gives up on a stalled stream", async () => {
    const { model } = await setUp({ text: "One", cut: "hang" }, { timeoutMs: 100 });
    expect(await failureOf(collect(model.stream("Hi")))).toMatchObject({ code: "deadline_exceeded" });
  });
});

test("Gemini's RetryInfo is a Retry-After", async () => {
  const { baseUrl, apiKey } = await geminiServer({
    status: 429,
    code: "7.5s",
    message: "You exceeded your current quota.",
  });
  const model = await createModel("gemini:gemini-2.5-flash", { baseUrl, apiKey, maxRetries: 0 });
  expect(await failureOf(model.invoke("Hi"))).toMatchObject({ retryable: true, retryAfterMs: 7500 });
});

test("an Anthropic model that takes no sampling parameters is sent none", async () => {
  const { baseUrl, apiKey, requests } = await anthropicServer();
  const model = await createModel("anthropic:claude-opus-4-7", { baseUrl, apiKey, temperature: 0.2, topK: 5 });
  expect((await model.invoke("Hi")).text).toBe("OK");
  expect(Object.keys(requests[0].body)).not.toContain("temperature");
});
