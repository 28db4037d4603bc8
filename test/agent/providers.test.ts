import { describe, expect, it } from "vitest";
import { createModel } from "../../src/models/index.js";
import { anthropicServer } from "../support/anthropic-server.js";
import { geminiServer } from "../support/gemini-server.js";
import { ollamaServer } from "../support/ollama-server.js";
import { openaiServer } from "../support/openai-server.js";
import { call, collect, on, replyOf, say, testAgent } from "./support.js";

describe("each provider's client", () => {
  it.each([
    ["openai", openaiServer],
    ["anthropic", anthropicServer],
    ["gemini", geminiServer],
    ["ollama", ollamaServer],
  ])("takes the built-in tools and a turn with memory: %s", async (provider, start) => {
    const { baseUrl, apiKey, requests } = await start([
      call("update_working_memory", { goal: "Count bees" }),
      "Many.",
      "Yes.",
    ]);
    const model = await createModel(`${provider}:test`, { baseUrl, apiKey });
    const { agent, memory } = await testAgent(undefined, { model, systemPrompt: "Be brief." });
    await memory.user("ann").facts.add({ text: "Keeps bees in Oslo" });
    const chunks = await collect(agent.stream(say("How many bees?"), { ...on("t", "ann"), streamMode: "messages" }));
    expect(chunks.flatMap(([{ type, text }]) => (type === "ai" ? text : [])).join("")).toBe("Many.");
    expect(JSON.stringify(requests[1].body)).toMatch(/Keeps bees in Oslo.*Goal: Count bees/);
    expect(replyOf(await agent.invoke(say("Sure?"), on("t", "ann")))).toBe("Yes.");
  });
});
