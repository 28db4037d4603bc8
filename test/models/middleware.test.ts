import {
  anthropicPromptCachingMiddleware,
  ClearToolUsesEdit,
  contextEditingMiddleware,
  createAgent,
  modelFallbackMiddleware,
  providerStrategy,
  tool,
  toolStrategy,
} from "langchain";
import { expect, test } from "vitest";
import { z } from "zod";
import { memoryMiddleware } from "../../src/adapters/langchain/index.js";
import { finishOf } from "../../src/models/finish.js";
import { on, say } from "../agent/support.js";
import { testMemory } from "../support/memory.js";
import { sentText, strictProvider } from "../support/providers.js";

const CLAUDE = "anthropic:claude-sonnet-5-5";
const weigh = tool(() => "1234 grams", { name: "weigh", description: "Weighs the hive.", schema: z.object({}) });
const city = z.object({ city: z.string() });

async function agentOn(model, inner = [], options = {}) {
  const memory = await testMemory();
  const middleware = [memoryMiddleware(memory), ...inner];
  const agent = createAgent({ model, tools: [weigh], checkpointer: memory.checkpointer, middleware, ...options });
  return (text = "Hello") => agent.invoke(say(text), on("t", "ann"));
}

test.each([CLAUDE, "gemini:gemini-3.5-flash", "ollama:qwen3"])("later middleware can fall back to %s", async (name) => {
  const first = await strictProvider("openai:gpt-5.6-terra", ["Hello.", { status: 500 }]);
  const second = await strictProvider(name, "From the fallback.");
  const ask = await agentOn(first.plain(), [modelFallbackMiddleware(second.plain())]);
  await ask();
  expect((await ask("Again")).messages.at(-1).text).toBe("From the fallback.");
});

test("later middleware can clear the results that Claude is sent", async () => {
  const step = { toolCalls: [{ name: "weigh", args: {} }] };
  const server = await strictProvider(CLAUDE, [step, step, "Done."]);
  const edits = [new ClearToolUsesEdit({ trigger: { tokens: 1 }, keep: { messages: 1 } })];
  await (await agentOn(server.plain(), [contextEditingMiddleware({ edits })]))();
  expect(sentText(server.requests[2]).match(/\[cleared]|1234 grams/g)).toEqual(["[cleared]", "1234 grams"]);
});

test.each(["plain", "managed", "bound"])("the cache marks reach a %s model", async (how) => {
  const server = await strictProvider(CLAUDE);
  const model = how === "bound" ? server.plain().withConfig({ tags: ["mine"] }) : await server[how]();
  await (await agentOn(model, [], { systemPrompt: "Be brief." }))();
  const { system, messages } = server.requests[0].body;
  expect(system[0]).toEqual({ type: "text", text: "Be brief.", cache_control: { type: "ephemeral" } });
  expect(JSON.stringify(messages)).toContain("cache_control");
});

test("our marks last an hour when the user's last one does", async () => {
  const server = await strictProvider(CLAUDE);
  await (await agentOn(server.plain(), [anthropicPromptCachingMiddleware({ ttl: "1h", minMessagesToCache: 1 })]))();
  expect(server.requests[0].body.system[0].cache_control).toEqual({ type: "ephemeral", ttl: "1h" });
});

test.each(["plain", "managed"])("a %s OpenAI model takes the memory tools beside a response format", async (how) => {
  const server = await strictProvider("openai:gpt-4o-mini", '{"city":"Oslo"}');
  const state = await (await agentOn(await server[how](), [], { responseFormat: providerStrategy(city) }))();
  expect(state).toMatchObject({ structuredResponse: { city: "Oslo" }, modelUsage: { calls: 1, inputTokens: 11 } });
  expect(server.requests[0].body.tools.map((sent) => sent.function.strict)).toEqual(Array(5).fill(true));
});

test.each([false, true])("a response in a tool call is dated and counted (cut off: %s)", async (truncated) => {
  const server = await strictProvider("openai:gpt-4o-mini", ({ body }) => ({
    toolCalls: [{ name: body.tools.at(-1).function.name, args: { city: "Oslo" } }],
    truncated,
  }));
  const state = await (await agentOn(await server.managed(), [], { responseFormat: toolStrategy(city) }))();
  expect(state.structuredResponse).toEqual(truncated ? undefined : { city: "Oslo" });
  expect(state.modelUsage).toMatchObject({ calls: 1, outputTokens: 7 });
  expect(Date.parse(state.messages[1].response_metadata.at)).toBeGreaterThan(0);
});

test("a reply that the user's own ChatOpenAI streams keeps its finish reason", async () => {
  const server = await strictProvider("openai:gpt-4o-mini", { text: "Half a", truncated: true });
  const agent = createAgent({ model: server.plain(), middleware: [memoryMiddleware(await testMemory())] });
  const messages = [];
  for await (const [mode, chunk] of await agent.stream(say("Hi"), { streamMode: ["messages", "values"] }))
    if (mode === "values") messages.push(chunk.messages.at(-1));
  expect(finishOf({ message: messages.at(-1) })).toBe("cut-off");
});
