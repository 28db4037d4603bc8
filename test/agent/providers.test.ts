import { readFileSync } from "node:fs";
import { MessagesAnnotation, START, StateGraph } from "@langchain/langgraph";
import { createAgent } from "langchain";
import { describe, expect, it, vi } from "vitest";
import { memoryMiddleware } from "../../src/adapters/langchain/index.js";
import { createMemoryAgent, createMemoryNodes, RunContextSchema } from "../../src/agent/index.js";
import { testMemory } from "../support/memory.js";
import {
  factsReply,
  isExtraction,
  isSummary,
  MODELS,
  newestOf,
  sentText,
  strictProvider,
} from "../support/providers.js";
import { collect, makeTool, on, say } from "./support.js";

const PNG = "iVBORw0KGgo=";
const picture = { type: "image", mimeType: "image/png", data: PNG };
/** Long enough for the provider's cache. */
const promptFor = (name: string) => "A rule of the house. ".repeat(name.startsWith("gemini") ? 900 : 250);
const camera = makeTool("camera", () => [{ type: "text", text: "Frame 3" }, picture]);

/** Answers by what it is asked, in any wire format. */
function assistant(request) {
  if (isExtraction(request)) return factsReply(request, "Ann has a sister, Ingrid");
  if (isSummary(request)) return { thinking: "Private thought.", text: "Ann showed her hives." };
  const newest = newestOf(request);
  const calling = (...toolCalls) => ({ thinking: "Private thought.", toolCalls });
  if (newest.includes("Note this")) {
    return calling(
      { name: "remember", args: { text: "Ann keeps bees in Oslo" } },
      { name: "update_working_memory", args: { goal: "Count bees" } },
    );
  }
  if (newest.includes("Look now"))
    return calling({ name: "camera", args: {} }, { name: "recall", args: { query: "bees" } });
  return newest.includes("Say nothing") ? "" : { thinking: "Private thought.", text: "All is well." };
}

const HOSTS = {
  agent: (memory, model, systemPrompt, window) =>
    createMemoryAgent({ memory, model, systemPrompt, tools: [camera], window }),
  middleware: (memory, model, systemPrompt, window) =>
    createAgent({
      model,
      systemPrompt,
      tools: [camera],
      checkpointer: memory.checkpointer,
      middleware: [memoryMiddleware(memory, { window })],
    }),
};

/** Each provider takes one pair, by turns, which keeps the file quick. */
const WAYS = [
  [
    ["agent", "managed", "streamed"],
    ["middleware", "plain", "whole"],
  ],
  [
    ["agent", "plain", "whole"],
    ["middleware", "managed", "streamed"],
  ],
];

describe.each(MODELS)("%s", (name) => {
  const next = MODELS[(MODELS.indexOf(name) + 3) % MODELS.length];

  // LangChain's own client never sends DeepSeek's reasoning back.
  const ways = WAYS[MODELS.indexOf(name) % 2].map(([host, kind, delivery]) => [
    host,
    name.includes("deepseek") ? "managed" : kind,
    delivery,
  ]);

  it.each(ways)(
    "holds a whole conversation: the %s, a %s model, %s",
    async (host, kind, delivery) => {
      let failing = false;
      const server = await strictProvider(
        name,
        (request) => (failing && !newestOf(request).includes("Look now") ? { status: 503 } : assistant(request)),
        { metered: true },
      );
      const other = await strictProvider(next, assistant);
      const model = await server[kind]();
      const warnings = [];
      const memory = await testMemory({ url: ":memory:", model, onWarning: (warning) => warnings.push(warning) });
      const usual = HOSTS[host](memory, model, promptFor(name));
      const turn = async (content, { using = model, window = undefined, thread = "t" } = {}) => {
        const agent = using === model && !window ? usual : HOSTS[host](memory, using, promptFor(name), window);
        if (delivery === "whole") return agent.invoke(say(content), on(thread, "ann"));
        const chunks = await collect(
          agent.stream(say(content), { ...on(thread, "ann"), streamMode: ["messages", "values"] }),
        );
        return chunks.findLast(([mode]) => mode === "values")[1];
      };
      const answers = async (...args: Parameters<typeof turn>) => {
        const state = await turn(...args);
        expect(state.messages.at(-1).text).toBe("All is well.");
        return state;
      };

      await answers("Note this: I keep bees. My sister is Ingrid.");
      await answers([{ type: "text", text: "Here is my hive." }, picture]);
      await turn("Say nothing.");
      await answers("Look now.");
      expect(sentText(server.requests.at(-1)).split(PNG).length - 1).toBe(name.includes("deepseek") ? 0 : 2);
      expect(sentText(server.requests.at(-1))).toMatch(/Frame 3.*Ann keeps bees in Oslo/);

      await answers(`A long story. ${"The hive is busy. ".repeat(50)}`);
      await answers("And then?");
      const [before, after] = server.requests.slice(-2).map(({ tokens }) => tokens);
      // All but what was recalled for the earlier turn alone.
      expect(after.cacheRead).toBeGreaterThan(before.input - 200);

      await answers("Look now, someone else.", { using: await other.managed() });
      expect(sentText(other.requests[0])).toContain("Here is my hive.");
      failing = true;
      await answers("Look now, then fail.", {
        using: await server.managed({ fallbacks: [{ model: next, ...other.at }] }),
      });
      expect(sentText(other.requests.at(-1))).toMatch(/then fail.*Frame 3/);
      failing = false;

      const { summary } = await answers("Sum it up.", { window: { maxMessages: 4 } });
      expect(summary.text).toBe("Ann showed her hives.");
      await memory.settle();
      await answers("Who is my sister, and where are my bees?", { thread: "another" });
      const question = server.requests.findLast((request) => !isExtraction(request));
      for (const fact of ["Ann has a sister, Ingrid", "Ann keeps bees in Oslo"])
        expect(sentText(question)).toContain(fact);

      expect(JSON.stringify(await memory.user("ann").messages.list())).not.toContain("Private thought");
      expect([server.refusals, other.refusals, warnings]).toEqual([[], [], []]);
    },
    30_000,
  );

  it("runs the README's example", async () => {
    const server = await strictProvider(name, assistant);
    const memory = await testMemory({ model: await server.managed() });
    const [, example] = /```ts\n(.*?)```/s.exec(readFileSync(new URL("../../README.md", import.meta.url), "utf8"));
    const given = {
      MessagesAnnotation,
      START,
      StateGraph,
      createMemoryNodes,
      RunContextSchema,
      openMemory: () => memory,
      console: { log: vi.fn() },
    };
    const run = new Function(
      ...Object.keys(given),
      `return (async () => { ${example.replace(/^import .*$/gm, "")} })()`,
    );
    await run(...Object.values(given));
    expect(given.console.log.mock.calls).toEqual([["All is well."]]);
    expect(sentText(server.requests.findLast((request) => !isExtraction(request)))).toContain("I keep bees");
    expect(server.refusals).toEqual([]);
  });
});
