import { HumanMessage, ToolMessage } from "@langchain/core/messages";
import { expect, test } from "vitest";
import { finishOf } from "../../src/models/finish.js";
import { invokeModel } from "../../src/models/traced-call.js";
import { MODELS, sentText, strictProvider } from "../support/providers.js";
import { weather } from "./support.js";

const CLAUDE = "anthropic:claude-sonnet-5-5";
const GEMINI = "gemini:gemini-3.5-flash";
const hi = new HumanMessage("Hi");
/** As in a graph whose tokens are streamed. */
const streaming = { callbacks: [{ name: "tokens", lc_prefer_streaming: true }] };

test.each(MODELS)("a reply of %s that is built from events is as good as a whole one", async (name) => {
  const usage = { input: 100, output: 7, cacheRead: 60 };
  const calling = { thinking: "Hmm.", toolCalls: [{ name: "weather", args: {}, id: "call12345" }], usage };
  const server = await strictProvider(name, [calling, "OK", { text: "Half a", truncated: true }]);
  const model = await server.managed();
  const options = { tools: [weather] };
  const reply = await model.streamEvents([hi], options);
  expect(reply.tool_calls).toMatchObject([{ name: "weather", args: {} }]);
  if (!name.startsWith("ollama")) expect(reply.usage_metadata.input_token_details.cache_read).toBe(60);

  await model.invoke([hi, reply, new ToolMessage({ tool_call_id: reply.tool_calls[0].id, content: "Sun" })], options);
  const sent = sentText(server.requests[1]);
  if (/claude|deepseek|5\.6/.test(name)) expect(sent).toContain("Hmm.");
  if (name.includes("5.6")) expect(sent).toContain('"encrypted_content":');
  if (name === GEMINI) expect(sent).toContain("c2lnbmVkIGJ5IEdlbWluaQ==");
  expect(finishOf({ message: await model.streamEvents([hi], options) })).toBe("cut-off");
  expect(server.refusals).toEqual([]);
});

test.each(["chunks", "events"])("Claude's own web search, in %s, is no call of ours", async (how) => {
  const server = await strictProvider(CLAUDE, { searched: "bees", text: "Found." });
  const model = await server.managed();
  const tools = [{ type: "web_search_20250305", name: "web_search" }];
  const reply = await (how === "events"
    ? model.streamEvents([hi], { tools })
    : model.invoke([hi], { ...streaming, tools }));
  expect([reply.text, reply.tool_calls, reply.invalid_tool_calls]).toEqual(["Found.", [], []]);
  await model.invoke([hi, reply, hi], { tools });
  expect(server.refusals).toEqual([]);
  expect(server.requests[1].body.messages[1].content[0]).toMatchObject({
    name: "web_search",
    input: { query: "bees" },
  });
});

test.each([GEMINI, "openai:gpt-5.6-terra"])("a stream that a plain %s never finished has failed", async (name) => {
  const server = await strictProvider(name, [{ text: "Half of it", cut: "end" }, "All of it"]);
  const finish = async () => finishOf({ message: await invokeModel(server.plain(), [hi], streaming) });
  expect([await finish(), await finish()]).toEqual(["failed", "complete"]);
});

test("the usage of a plain Gemini counts its cached tokens once, and its thinking", async () => {
  const usage = { input: 100, output: 7, cacheRead: 80 };
  const server = await strictProvider(GEMINI, { text: "One two three", thinking: "Hmm.", usage });
  const [plain, managed] = [server.plain(), await server.managed()];
  const { usage_metadata: right } = await managed.invoke([hi]);
  expect(right.input_token_details.cache_read).toBe(80);
  expect((await invokeModel(plain, [hi], streaming)).usage_metadata).toMatchObject(right);
});
