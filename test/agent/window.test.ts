import { AIMessage, HumanMessage, SystemMessage, ToolMessage } from "@langchain/core/messages";
import { describe, expect, it } from "vitest";
import { fitMessages } from "../../src/agent/request/fit.js";
import { foldCount } from "../../src/agent/request/summary.js";
import { resolveWindow } from "../../src/agent/request/window.js";
import { scriptedModel } from "../support/scripted-model.js";
import { call, collect, makeTool, on, replyOf, say, testAgent, types } from "./support.js";

const countTokens = (text) => text.match(/\S+/g)?.length ?? 0;
const words = (count, word = "word") => Array(count).fill(word).join(" ");
const chat = (turns, size = 20) =>
  Array.from({ length: turns }, (_, turn) => [
    new HumanMessage(`question${turn} ${words(size)}`),
    new AIMessage(`answer${turn} ${words(size)}`),
  ]).flat();
const round = (ids, size) => [
  new AIMessage({ content: "", tool_calls: ids.map((id) => ({ id, name: "look", args: {} })) }),
  ...ids.map((id) => new ToolMessage({ tool_call_id: id, content: `result-${id} ${words(size)}` })),
];
const ask = (history, text = "And now?") => ({ messages: [...history, new HumanMessage(text)] });
const windowed = (script, window, options = {}) =>
  testAgent(script, { workingMemory: false, memoryTools: false, window: { countTokens, ...window }, ...options });

function expectPaired(messages) {
  const asked = messages.flatMap((message) => message.tool_calls ?? []).map(({ id }) => id);
  expect(messages.flatMap((message) => message.tool_call_id ?? [])).toEqual(asked);
}

describe("the window", () => {
  it("keeps a call and its three parallel results together, wherever the cut falls", () => {
    const turn = (n) => [new HumanMessage("Go"), ...round([`a${n}`, `b${n}`, `c${n}`], 90), ...round([`d${n}`], 10)];
    const messages = [...turn(1), new AIMessage("Done"), ...turn(2)];
    const sizes = new Set();
    for (let maxTokens = 80; maxTokens < 1000; maxTokens += 7) {
      const window = resolveWindow({ maxTokens, countTokens });
      const fitted = fitMessages(messages, maxTokens, window);
      expectPaired(fitted);
      expect(fitted[0].type).toBe("human");
      expect(window.count.messages(fitted)).toBeLessThanOrEqual(maxTokens);
      expectPaired(messages.slice(foldCount(messages, 0, window)));
      sizes.add(fitted.length);
    }
    expect([...sizes]).toEqual([3, 7, 15]);
  });

  it("sends a question that crosses the budget unchanged", async () => {
    const summariser = scriptedModel("Earlier things.");
    const { agent, model, warnings } = await windowed("Ok.", { maxTokens: 300, model: summariser });
    for (const size of [200, 900]) {
      await agent.invoke(ask(chat(4), words(size, "big")), on(`t${size}`));
      expect(model.calls.at(-1).messages.at(-1).text).toBe(words(size, "big"));
    }
    expect(summariser.calls.map(({ text }) => text.includes("big"))).toEqual([false, false]);
    expect(warnings.map(({ code }) => code)).toEqual(["context_overflow"]);
  });

  it.each([[false], [scriptedModel(words(500))]])(
    "fits 600 of prompt and tools and 600 of chat in 1,000",
    async (summariser) => {
      const tools = [makeTool("look", String, { description: words(300) })];
      const { agent, model, memory } = await windowed(
        "Ok.",
        { maxTokens: 1000, model: summariser },
        { tools, systemPrompt: words(300) },
      );
      for (let n = 0; n < 30; n++) await memory.user("ann").facts.add({ text: `Fact${n} now ${words(10)}` });
      await agent.invoke(ask(chat(15)), on("t", "ann"));
      const [{ text, messages, tools: offered }] = model.calls;
      expect(countTokens(text) + countTokens(JSON.stringify(offered)) + 4 * messages.length).toBeLessThanOrEqual(1000);
      expect(text).toMatch(/answer14[\s\S]*Fact\d/);
    },
  );

  it("leaves room for the chat in 1,500 tokens with every built-in tool", async () => {
    const { agent, model, warnings } = await testAgent("Ok.", { window: { maxTokens: 1500, model: false } });
    const [{ tokens }] = await collect(agent.stream(ask(chat(40)), { ...on("t", "ann"), streamMode: "custom" }));
    expect(tokens.total).toBeLessThanOrEqual(1500);
    expect(model.calls[0].tools).toHaveLength(4);
    expect(model.calls[0].text).toContain("question33");
    expect(warnings).toEqual([]);
  });

  it("is limited by count, in whole turns, and keeps the opening instructions", async () => {
    const { agent, model } = await windowed("Ok.", { maxMessages: 4, model: false });
    const state = await agent.invoke(ask([new SystemMessage("Speak French."), ...chat(5, 0)]), on("t"));
    expect(model.calls[0].messages.map(({ text }) => text.trim())).toEqual([
      expect.stringMatching(/^Speak French\.\n\nToday is/),
      "question4",
      "answer4",
      "And now?",
    ]);
    expect(state.messages).toHaveLength(13);
  });

  it.each([[false], [true]])("leaves what it drops recallable (discard: %s)", async (discard) => {
    const { agent, model } = await windowed("Ok.", { maxMessages: 3, model: false, discard });
    let state = await agent.invoke(
      ask([new HumanMessage("My parrot is Zanzibar"), new AIMessage("Nice."), ...chat(8, 0)]),
      on("t", "ann"),
    );
    state = await agent.invoke(say("My parrot?"), on("t", "ann"));
    expect(model.calls[1].messages.at(-1).text).toMatch(/<memory>[\s\S]*Zanzibar/);
    expect(state.messages).toHaveLength(discard ? 4 : 22);
  });

  it("passes images through, and does not count their data", async () => {
    const content = [
      { type: "text", text: "What is this?" },
      { type: "image_url", image_url: { url: `data:image/png;base64,${"QUJD".repeat(100_000)}` } },
    ];
    const { agent, model } = await testAgent("A cat.");
    await agent.invoke(say(content), on("t", "ann"));
    await agent.invoke(say("Sure?"), on("t", "ann"));
    expect(model.calls[1].messages[1].content).toEqual(content);
  });

  it("cuts a huge tool result for the model, and keeps it whole in the thread", async () => {
    const page = `start ${"😀 text ".repeat(50_000)} end`;
    const { agent, model } = await testAgent([call("look"), "Read."], {
      tools: [makeTool("look", () => page)],
      window: { maxTokens: 8000 },
    });
    const state = await agent.invoke(say("Read it"), on("t"));
    const seen = model.calls[1].messages.at(-1).text;
    expect(seen).toMatch(/^start .*cut to fit.* end$/s);
    expect(seen.length).toBeLessThan(30_000);
    expect(seen.isWellFormed()).toBe(true);
    expect(state.messages[2].text).toBe(page);
  });
});

describe("the summary", () => {
  it("starts past 80% of the window, and runs on", async () => {
    const summariser = scriptedModel((_, index) => `Summary${index}`);
    const { agent, model } = await windowed("Ok.", { maxTokens: 1000, model: summariser });
    await agent.invoke(ask(chat(15)), on("t"));
    expect(summariser.calls).toEqual([]);

    await agent.invoke(ask(chat(1)), on("t"));
    expect(summariser.calls[0].text).toContain("question0");
    expect(model.calls[1].messages[0].text).toContain("Summary0");
    expect(model.calls[1].text).not.toContain("question1 ");
    await agent.invoke(say("Next"), on("t"));
    expect(summariser.calls).toHaveLength(1);

    const state = await agent.invoke(ask(chat(9)), on("t"));
    expect(summariser.calls[1].text).toContain("Summary0");
    expect(state.summary.text).toBe("Summary1");
  });

  it.each([
    ["a 429", Object.assign(new Error("Slow down"), { status: 429 }), "resource_exhausted"],
    ["an empty reply", " ", "invalid_output"],
  ])("leaves the history intact after %s, and is tried again", async (_name, failure, code) => {
    const summariser = scriptedModel([failure, "All of it."]);
    const { agent, warnings } = await windowed("Ok.", { maxTokens: 1000, model: summariser, discard: true });
    const failed = await agent.invoke(ask(chat(17)), on("t"));
    expect([failed.messages.length, failed.summary, replyOf(failed)]).toEqual([36, null, "Ok."]);
    expect(warnings).toMatchObject([{ code }]);
    const state = await agent.invoke(say("Next"), on("t"));
    expect(summariser.calls[1].text).toContain("question0");
    expect(state.summary.text).toBe("All of it.");
    expect(state.messages.length).toBeLessThan(20);
  });

  it("sends no token to the user's stream", async () => {
    const script = ({ text }) => (text.includes("running summary") ? "SECRET summary" : "Plain reply");
    const { agent } = await windowed(script, { maxTokens: 1000 });
    const chunks = await collect(agent.stream(ask(chat(17)), { ...on("a"), streamMode: "messages" }));
    expect(chunks.map(([message]) => message.text).join("")).toBe("Plain reply");
    const events = await collect(agent.streamEvents(ask(chat(17)), { ...on("b"), version: "v2" }));
    const tokens = events.filter(({ event }) => event === "on_chat_model_stream").map(({ data }) => data.chunk.text);
    expect(tokens.join("")).toBe("Plain reply");
    for (const id of ["a", "b"]) expect((await agent.getState(on(id))).values.summary.text).toBe("SECRET summary");
  });

  it.each([
    ["summarised", scriptedModel(({ text }) => [...new Set(text.match(/result-\d/g))].join(" ") || "Small talk.")],
    ["trimmed", false],
  ])("still shows the work of three tool rounds when they are %s", async (_name, summariser) => {
    const tools = [makeTool("look", ({ n }) => `result-${n} ${words(400)}`)];
    const script = (_, n) => (n < 3 ? call("look", { n }) : "Done.");
    const { agent, model } = await windowed(script, { maxTokens: 1000, model: summariser }, { tools });
    const state = await agent.invoke(ask(chat(5), "Look three times"), on("t"));
    const { text, messages } = model.calls[3];
    expect(text.match(/result-\d/g)).toEqual(["result-0", "result-1", "result-2"]);
    expect(messages.filter(({ type }) => type === "human").at(-1).text).toBe("Look three times");
    expect(countTokens(text)).toBeLessThan(1000);
    expectPaired(messages);
    expect(state.summary?.text).toBe(summariser ? "result-0 result-1" : undefined);
  });

  it("folds a long imported history in calls that each fit", async () => {
    const summariser = scriptedModel("So far.");
    const { agent, model } = await windowed("Ok.", { maxTokens: 1000, model: summariser });
    await agent.invoke(ask(chat(100)), on("t"));
    expect(summariser.calls).toHaveLength(4);
    expect(types(model.calls[0].messages).slice(0, 2)).toEqual(["system", "human"]);
    await agent.invoke(say("Next"), on("t"));
    const folded = summariser.calls.flatMap(({ text }) => text.match(/question\d+/g));
    expect(folded).toEqual(folded.map((_, turn) => `question${turn}`));
    expect(folded.length).toBeGreaterThan(90);
    expect(Math.max(...summariser.calls.map(({ text }) => countTokens(text)))).toBeLessThan(1000);
  });
});
