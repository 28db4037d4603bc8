import { AIMessage, HumanMessage, SystemMessage } from "@langchain/core/messages";
import { createAgent } from "langchain";
import { describe, expect, it } from "vitest";
import { memoryMiddleware } from "../../src/adapters/langchain/index.js";
import { texts } from "../memory/support.js";
import { testClock } from "../support/memory.js";
import { scriptedModel } from "../support/scripted-model.js";
import { call, collect, latch, makeTool, on, replyOf, savedText, say, testAgent } from "./support.js";

const DAY = 86_400_000;
const inMemory = (script, options = {}, memoryOptions = {}) =>
  testAgent(script, options, { url: ":memory:", ...memoryOptions });
const prose = (sentences) => "The hive needs fresh water and some shade in summer. ".repeat(sentences);
const refusal = (message, code?) => Object.assign(new Error(message), { status: 400, code });
const wire = ({ messages, tools }) =>
  JSON.stringify(tools) + messages.map(({ type, text }) => `\n${type}: ${text}`).join("");

const BOTH = {
  agent: (script, options, memoryOptions) => inMemory(script, options, memoryOptions),
  async middleware(script, { tools = [], systemPrompt, ...options } = {}, memoryOptions = {}) {
    const { memory, model, warnings } = await inMemory(script, {}, memoryOptions);
    const middleware = [memoryMiddleware(memory, options)];
    return {
      memory,
      model,
      warnings,
      agent: createAgent({ model, tools, systemPrompt, middleware, checkpointer: memory.checkpointer }),
    };
  },
};

describe.each(Object.keys(BOTH))("the %s's requests", (kind) => {
  const setUp = BOTH[kind];

  it("begin with the one before, up to what its question recalled, across tools, days and new facts", async () => {
    const clock = testClock("2025-03-03T12:00:00Z");
    const steps = [];
    const { agent, memory, model } = await setUp(
      () => steps.shift() ?? "Noted.",
      { systemPrompt: "Be brief." },
      { clock },
    );
    const { facts } = memory.user("ann");
    await facts.add({ text: "Is called Ann", pinned: true });
    for (const topic of ["bees", "chess", "sailing"]) await facts.add({ text: `Spends Sundays on ${topic}` });
    let shared = "";
    for (const [turn, topic] of ["bees", "chess", "sailing", "bees"].entries()) {
      clock.advance(turn === 2 ? DAY : 60_000);
      if (turn === 1)
        steps.push(
          call("update_working_memory", { goal: "Win" }),
          call("remember", { text: "Answer in Dutch", category: "instruction" }),
        );
      const [first, question] = [model.calls.length, `What do I do about ${topic}? (${turn})`];
      await agent.invoke(say(question), on("t", "ann"));
      const requests = model.calls.slice(first).map(wire);
      for (const request of requests) {
        expect(request.slice(0, shared.length)).toBe(shared);
        shared = request;
      }
      expect(requests[0]).toMatch(new RegExp(`Is called Ann.*\\(${turn}\\).*Sundays on ${topic}`, "s"));
      shared = shared.slice(0, shared.indexOf(question) + question.length);
    }
    expect(model.calls.at(-1).text).toMatch(
      /Today is Monday 2025-03-03.*\(2\)\n\n\[Sent on Tuesday 2025-03-04.*Today is Tuesday/s,
    );
    expect(await savedText(memory, "t")).not.toMatch(/Sundays|Today is|Sent on/);
  });

  it("keep a long tool result and a pasted document whole", async () => {
    const page = `${prose(1500)}The deposit is 2750.${prose(1500)}`;
    const { agent, model, warnings } = await setUp((_, n) => (n === 0 ? call("read") : "Ok."), {
      tools: [makeTool("read", () => page)],
    });
    await agent.invoke(say(`The rent is 900. ${prose(800)}`), on("t", "ann"));
    for (let turn = 0; turn < 4; turn++) await agent.invoke(say("And the deposit?"), on("t", "ann"));
    expect(model.calls.at(-1).text).toMatch(/The rent is 900.*The deposit is 2750/s);
    expect([model.calls.length, warnings]).toEqual([6, []]);
  });

  it.each(["length", "error"])("never run a call that was cut off by %s", async (finishReason) => {
    const ran = [];
    const script = { ...call("send", { text: "Pay only if" }), finishReason };
    const { agent, warnings } = await setUp(script, { tools: [makeTool("send", (args) => ran.push(args))] });
    expect(replyOf(await agent.invoke(say("Write to the bank"), on("t", "ann")))).toMatch(/^\[Stopped: .*cut off/);
    expect([ran, warnings.map(({ code }) => code)]).toEqual([[], ["invalid_output"]]);
  });

  it("are made smaller when the provider refuses their size", async () => {
    const { agent, model, warnings } = await setUp(({ text }) =>
      text.length > 12_000 ? refusal("maximum context length exceeded", "context_length_exceeded") : prose(60),
    );
    for (let turn = 0; turn < 8; turn++) await agent.invoke(say(`Part ${turn}`), on("t"));
    expect(model.calls.filter(({ text }) => text.length > 12_000)).toHaveLength(1);
    expect(warnings).toMatchObject([{ code: "context_overflow" }]);
  });

  it("stay as large for others when one user's attachment is refused for its size", async () => {
    const { agent, model } = await setUp(({ messages }) =>
      JSON.stringify(messages).includes("HUGE") ? refusal("too long", "context_length_exceeded") : "Ok.",
    );
    const scan = { type: "file", mimeType: "application/pdf", data: "HUGE" };
    await expect(agent.invoke(say([{ type: "text", text: "Read" }, scan]), on("a", "ann"))).rejects.toThrow();
    expect(replyOf(await agent.invoke(say("Hello?"), on("a", "ann")))).toBe("Ok.");
    await agent.invoke(say(`${prose(300)}The fee is 90.${prose(300)}`), on("b", "bob"));
    await agent.invoke(say("Is that a lot?"), on("b", "bob"));
    expect(model.calls.at(-1).text).toContain(`${prose(300)}The fee is 90.`);
  });

  it("recall a task only where its own turn cannot be seen", async () => {
    const { agent, model } = await setUp((_, n) => (n === 0 ? call("weigh") : "Ok."), {
      tools: [makeTool("weigh", () => "40 kg")],
    });
    await agent.invoke(say("Weigh the north hive for me"), on("t", "ann"));
    await agent.invoke(say("Weigh the north hive again"), on("t", "ann"));
    expect(model.calls.at(-1).text).not.toContain("weigh {} worked");
    await agent.invoke(say("Weigh the north hive again"), on("other", "ann"));
    expect(model.calls.at(-1).text).toContain("weigh {} worked");
  });

  it("go on without a stored message that the provider refuses", async () => {
    const { agent, warnings } = await setUp(({ messages }) =>
      JSON.stringify(messages).includes("BROKEN") ? refusal("Invalid image") : "Hello.",
    );
    const image = { type: "image_url", image_url: { url: "data:image/png;base64,BROKEN" } };
    await expect(agent.invoke(say([{ type: "text", text: "See" }, image]), on("t"))).rejects.toThrow();
    for (const text of ["Never mind", "Hello?"]) expect(replyOf(await agent.invoke(say(text), on("t")))).toBe("Hello.");
    expect(warnings).toMatchObject([{ code: "bad_request" }]);
  });

  it("fold behind the reply, at a size that is cheap", async () => {
    const released = latch();
    const summariser = scriptedModel(() => released.opened.then(() => "They talked of hives."));
    const { agent, memory, model } = await setUp(prose(60), { window: { model: summariser } });
    let turns = 0;
    while (summariser.calls.length === 0) await agent.invoke(say(`Part ${turns++}.`), on("t", "ann"));
    expect((await agent.invoke(say("While it runs"), on("t", "ann"))).summary).toBeNull();
    expect(turns).toBeLessThan(20);
    released.open();
    await memory.settle();
    const state = await agent.invoke(say("Next"), on("t", "ann"));
    expect([state.summary.text, state.modelUsage.calls, summariser.calls.length]).toEqual([
      "They talked of hives.",
      2,
      1,
    ]);
    expect(model.calls.at(-1).messages.filter(({ type }) => type === "human")).toHaveLength(8);
  });

  it("report the run's tokens", async () => {
    const script = [
      { ...call("look"), usage: { input: 100, output: 7 } },
      { text: "Ok.", usage: { input: 120, output: 3 } },
      { text: "Ok.", usage: { input: 9, output: 1 } },
    ];
    const { agent } = await setUp(script, { tools: [makeTool("look", () => "seen")] });
    expect((await agent.invoke(say("Look"), on("t"))).modelUsage).toMatchObject({
      calls: 2,
      inputTokens: 220,
      outputTokens: 10,
    });
    expect((await agent.invoke(say("More"), on("t"))).modelUsage).toMatchObject({ calls: 1, inputTokens: 9 });
  });
});

describe("a request", () => {
  it("is not repeated for a search that the provider ran itself", async () => {
    const { agent, model } = await inMemory("");
    const content = [
      { type: "server_tool_use", id: "srvtoolu_1", name: "web_search", input: '{"query":"bees"}' },
      { type: "text", text: "Found." },
    ];
    // What Anthropic's client makes of the streamed arguments.
    const invalid_tool_calls = [{ args: '{"query":"bees"}', error: "Malformed args." }];
    model._generate = async () => ({
      generations: [{ text: "", message: new AIMessage({ content, invalid_tool_calls }) }],
    });
    const { messages } = await agent.invoke(say("Search for bees"), on("t"));
    expect(messages.map(({ text }) => text)).toEqual(["Search for bees", "Found."]);
  });

  it("offers the tools to a model with fallbacks, and to each of those", async () => {
    const [first, second] = [scriptedModel(() => new Error("Overloaded")), scriptedModel("Ok.")];
    const { agent } = await inMemory("", {
      model: first.withFallbacks([second]),
      tools: [makeTool("weigh", () => "")],
    });
    expect(replyOf(await agent.invoke(say("Hi"), on("t")))).toBe("Ok.");
    for (const { calls } of [first, second]) expect(JSON.stringify(calls[0].tools)).toContain("weigh");
  });

  it("keeps the caller's own cache marks", async () => {
    const marked = () =>
      new SystemMessage({ content: [{ type: "text", text: "Long.", cache_control: { type: "ephemeral" } }] });
    for (const [options, opening] of [
      [{ systemPrompt: marked() }, []],
      [{}, [marked()]],
    ]) {
      const { agent, model } = await inMemory("Ok.", options);
      await agent.invoke({ messages: [...opening, new HumanMessage("Hi")] }, on("t"));
      expect(model.calls[0].messages[0].content[0]).toEqual(marked().content[0]);
    }
  });

  it("names the user's day, to the summariser too", async () => {
    const clock = testClock("2025-03-03T18:30:00-08:00");
    const summariser = scriptedModel("So far.");
    const { agent, model } = await inMemory(
      "Ok.",
      { window: { maxMessages: 2, model: summariser } },
      { clock, timeZone: "Asia/Tokyo" },
    );
    await agent.invoke(say("The dentist is tomorrow"), on("a", undefined, { timeZone: "America/Los_Angeles" }));
    await agent.invoke(say("Hi"), on("b"));
    expect(model.calls.map(({ text }) => /Today is (\w+ \S+),/.exec(text)[1])).toEqual([
      "Monday 2025-03-03",
      "Tuesday 2025-03-04",
    ]);
    clock.advance(10 * DAY);
    await agent.invoke(say("Back again"), on("a", undefined, { timeZone: "America/Los_Angeles" }));
    expect(summariser.calls[0].text).toMatch(/Monday 2025-03-03.*dentist.*Today is Thursday 2025-03-13/s);
  });

  it("neither counts nor remembers reasoning", async () => {
    const thinking = (signature) =>
      new AIMessage({
        content: [
          { type: "thinking", thinking: "gullible", signature },
          { type: "text", text: "Hm." },
        ],
      });
    const summariser = scriptedModel("<think>gullible</think>Policy PX-1.");
    const { agent, memory } = await inMemory("<think>gullible</think>\nGlad to help.", {
      window: { maxMessages: 4, model: summariser },
    });
    const sizes = [];
    for (const signature of ["", "x1".repeat(5000)]) {
      const input = { messages: [new HumanMessage("Hi"), thinking(signature), new HumanMessage("Insure me")] };
      sizes.push(
        (await collect(agent.stream(input, { ...on(`t${signature.length}`, "ann"), streamMode: "custom" })))[0].tokens
          .messages,
      );
    }
    const { summary } = await agent.invoke(say("More"), on("t0", "ann"));
    expect([sizes[0], summary.text]).toEqual([sizes[1], "Policy PX-1."]);
    expect(summariser.calls[0].text + texts(await memory.user("ann").messages.list())).not.toContain("gullible");
  });

  it("keeps the earlier summary when the new one is cut off, and marks a reply that was", async () => {
    const summariser = scriptedModel((_, n) =>
      n === 0 ? "Order 88213." : { text: "The user", finishReason: "length" },
    );
    const reply = { text: "Take two pills unless", finishReason: "length" };
    const { agent, memory, warnings } = await inMemory(reply, { window: { maxMessages: 4, model: summariser } });
    let state = {};
    while (summariser.calls.length < 2) state = await agent.invoke(say("Go on"), on("t", "ann"));
    expect(state).toMatchObject({ summary: { text: "Order 88213." }, stopReason: "cut_off" });
    expect(warnings.at(-1).message).toMatch(/^Summarising failed. It was cut off/);
    expect(texts(await memory.user("ann").messages.list()).at(-1)).toBe("Take two pills unless […cut off]");
  });

  it("follows the model's context size, and is trimmed in steps when nothing can summarise", async () => {
    const model = Object.defineProperty(scriptedModel(prose(10)), "profile", { value: { maxInputTokens: 6000 } });
    const { agent } = await inMemory(undefined, { model, window: { model: false } });
    const totals = [];
    for (let turn = 0; turn < 50; turn++) {
      totals.push(
        (await collect(agent.stream(say(`Part ${turn}`), { ...on("t"), streamMode: "custom" })))[0].tokens.total,
      );
    }
    const starts = new Set(model.calls.map(({ messages }) => messages[1].text));
    expect(Math.max(...totals)).toBeLessThan(6000);
    expect(starts.size).toBeGreaterThan(1);
    expect(starts.size).toBeLessThan(9);
  });
});

describe("the recall tool", () => {
  it("quotes the part of a long message that matches, and reads a hit whole with the turns around it", async () => {
    const read = ({ messages }) => call("recall", { id: JSON.parse(messages.at(-1).text)[0].id });
    const { agent, memory, model } = await inMemory([call("recall", { query: "deposit" }), read, "Ok."]);
    const lease = `${prose(100)}The deposit is 2750. ${prose(100)}`;
    const thread = ["far", "before", "just before", lease, "just after", "after", "far"].map((content) => ({
      role: "user",
      content,
    }));
    await memory.user("ann").record(thread, { threadId: "old" });
    await agent.invoke(say("Look it up"), on("t", "ann"));
    const [[found], whole] = [1, 2].map((n) => JSON.parse(model.calls[n].messages.at(-1).text));
    expect([found.text.includes("2750"), found.text.length <= 1002]).toEqual([true, true]);
    expect(texts(whole)).toEqual(["before", "just before", lease, "just after", "after"]);
  });
});
