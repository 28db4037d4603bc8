import { AIMessage, HumanMessage, RemoveMessage } from "@langchain/core/messages";
import { Command, MemorySaver, MessagesAnnotation, REMOVE_ALL_MESSAGES, START, StateGraph } from "@langchain/langgraph";
import { createAgent, summarizationMiddleware } from "langchain";
import { describe, expect, it } from "vitest";
import { memoryMiddleware } from "../../src/adapters/langchain/index.js";
import { createMemoryAgent, createMemoryNodes, RunContextSchema } from "../../src/agent/index.js";
import { proposing, texts } from "../memory/support.js";
import { testClock } from "../support/memory.js";
import { scriptedModel } from "../support/scripted-model.js";
import { call, collect, latch, makeTool, on, say, testAgent } from "./support.js";

const DAY = 86_400_000;
const inMemory = (script = "Noted.", options = {}, memoryOptions = {}) =>
  testAgent(script, options, { url: ":memory:", worker: false, ...memoryOptions });
const remove = (...messages) => ({ messages: messages.map(({ id }) => new RemoveMessage({ id })) });
const said = async (memory) => texts((await memory.user("ann").messages.list()).filter(({ role }) => role === "user"));
const known = async (memory) => texts(await memory.user("ann").facts.list());
const from = ({ config }) => ({ ...config, context: { userId: "ann" } });

describe("the live branch", () => {
  it("takes back a replaced turn with its fact and episode, and has them again when it is taken up", async () => {
    const clock = testClock();
    const script = ({ messages }) => (/^Remember: I moved/.test(messages.at(-1).text) ? call("look") : "Noted.");
    const { agent, memory, model } = await inMemory(script, { tools: [makeTool("look", () => "seen")] }, { clock });
    const ann = memory.user("ann");
    await agent.invoke(say("Hello"), on("a", "ann"));
    const before = await agent.getState(on("a"));
    await agent.invoke(say("Remember: I moved to Oslo"), on("a", "ann"));
    const [oslo, facts, episodes] = [await agent.getState(on("a")), await ann.facts.list(), await ann.episodes.list()];

    clock.advance(DAY);
    await agent.invoke(say("I thought of a move to Lima"), from(before));
    expect(model.calls.at(-1).text).not.toContain("Oslo");
    expect([await said(memory), await known(memory), await ann.episodes.list()]).toEqual([
      ["Hello", "I thought of a move to Lima"],
      [],
      [],
    ]);

    await agent.invoke(say("Thanks"), from(oslo));
    expect(await said(memory)).toEqual(["Hello", "Remember: I moved to Oslo", "Thanks"]);
    expect(await ann.facts.list()).toEqual(facts);
    expect(await ann.episodes.list()).toEqual(episodes);
    expect(episodes).toHaveLength(1);
  });

  it("keeps the id and time of a message that is edited in place, at once for other threads", async () => {
    const clock = testClock();
    const { agent, memory } = await inMemory("Noted.", {}, { clock });
    const { messages } = await agent.invoke(say("Remember: my son is allergic to penicillin"), on("a", "ann"));
    const [{ id }, at] = [messages[0], clock()];
    clock.advance(DAY);
    await agent.updateState(on("a"), {
      messages: [new HumanMessage({ id, content: "Remember: my son is allergic to peanuts" })],
    });
    expect(await known(memory)).toEqual(["my son is allergic to peanuts"]);
    expect(await memory.user("ann").messages.get({ threadId: "a", messageId: id })).toMatchObject({
      at,
      text: /peanuts/,
    });
  });

  it("lets the version that an edited message had replaced hold again, and keeps a fact that code also added", async () => {
    const script = [call("remember", { text: "Lives in Oslo", replaces: "lives in Rome." }), "Noted.", "Noted."];
    const clock = testClock();
    const { agent, memory } = await inMemory(script, {}, { clock });
    await memory.user("ann").facts.add({ text: "Lives in Rome" });
    await memory.user("ann").facts.add({ text: "I like tea" });
    clock.advance(DAY);
    await agent.invoke(say("I moved to Oslo"), on("a", "ann"));
    await agent.invoke(say("Remember: I like tea"), on("a", "ann"));
    expect(await known(memory)).toEqual(["I like tea", "Lives in Oslo"]);
    await agent.updateState(on("a"), remove({ id: REMOVE_ALL_MESSAGES }));
    expect(await known(memory)).toEqual(["Lives in Rome", "I like tea"]);
  });

  it("follows an edit of the first message in a graph that has only messages", async () => {
    const { memory, model } = await inMemory();
    const { recall, model: reply, remember } = createMemoryNodes({ memory, model });
    const graph = new StateGraph(MessagesAnnotation, RunContextSchema)
      .addSequence({ recall, reply, remember })
      .addEdge(START, "recall")
      .compile({ checkpointer: memory.checkpointer });
    await graph.invoke(say("My budget is 50000"), on("a", "ann"));
    await graph.invoke(say("My budget is 5000"), from((await collect(graph.getStateHistory(on("a")))).at(-1)));
    expect(await said(memory)).toEqual(["My budget is 5000"]);

    await memory.threads.delete("a");
    await graph.invoke(say("A new start"), on("a", "ann"));
    expect(await said(memory)).toEqual(["My budget is 5000", "A new start"]);
  });

  it("deletes one turn that is removed from the start, and keeps several as history", async () => {
    const { agent, memory } = await inMemory();
    let state = { messages: [] };
    for (const text of ["one", "two", "three", "four"]) state = await agent.invoke(say(text), on("a", "ann"));
    await agent.updateState(on("a"), remove(...state.messages.slice(0, 2)));
    await agent.updateState(on("a"), remove(...state.messages.slice(2, 6)));
    await agent.invoke(say("five"), on("a", "ann"));
    expect(await said(memory)).toEqual(["two", "three", "four", "five"]);
  });

  it("keeps what a node trims, and the messages of agents that have lists of their own", async () => {
    const { memory, model } = await inMemory();
    const nodes = createMemoryNodes({ memory, model });
    const helper = createMemoryAgent({ memory, model });
    const graph = new StateGraph(MessagesAnnotation, RunContextSchema)
      .addSequence({
        trim: ({ messages }) => remove(...messages.slice(0, -1)),
        recall: nodes.recall,
        ask: async ({ messages }, config) => void (await helper.invoke(say(`About ${messages[0].text}`), config)),
        reply: nodes.model,
        remember: nodes.remember,
      })
      .addEdge(START, "trim")
      .compile({ checkpointer: memory.checkpointer });
    for (const text of ["one", "two", "three"]) await graph.invoke(say(text), on("a", "ann"));
    expect((await said(memory)).sort()).toEqual(["About one", "About three", "About two", "one", "three", "two"]);
  });

  it("records the user's words, and not another middleware's summary of them", async () => {
    const { memory } = await inMemory();
    const model = scriptedModel((_, n) => (n < 4 ? call("step") : "Finished."));
    const summariser = scriptedModel("They keep bees");
    const agent = createAgent({
      ...{ model, tools: [makeTool("step", () => "done")], checkpointer: memory.checkpointer },
      middleware: [
        memoryMiddleware(memory),
        summarizationMiddleware({ model: summariser, trigger: { messages: 6 }, keep: { messages: 2 } }),
      ],
    });
    await agent.invoke(say("Remember: I keep bees"), on("a", "ann"));
    expect(texts(await memory.user("ann").messages.list())).toEqual(["Remember: I keep bees", "Finished."]);

    await memory.user("ann").facts.forget((await memory.user("ann").facts.list())[0].id);
    await agent.invoke(say("Hello"), on("a", "ann"));
    expect(model.calls.at(-1).text).not.toContain("bees");
  });
});

describe("copies", () => {
  it("share one record with a fork, until no thread holds it", async () => {
    const clock = testClock();
    const { agent, memory } = await inMemory("Noted.", {}, { clock });
    const { messages } = await agent.invoke(say("Remember: I keep bees"), on("a", "ann"));
    const original = await memory.user("ann").messages.list();
    await memory.threads.fork("a", { to: "b" });
    clock.advance(DAY);
    await agent.invoke(say("More"), on("b", "ann"));
    expect((await memory.user("ann").messages.list({ threadId: "b" })).slice(0, 2)).toEqual(original);

    await agent.updateState(on("a"), {
      messages: [new HumanMessage({ id: messages[0].id, content: "Remember: I keep wasps" })],
    });
    expect(await known(memory)).toEqual(["I keep bees", "I keep wasps"]);
    await memory.threads.delete("b", { forget: true });
    expect([await said(memory), await known(memory)]).toEqual([["Remember: I keep wasps"], ["I keep wasps"]]);
    await memory.threads.delete("a", { forget: true });
    expect((await collect(memory.user("ann").export())).join()).not.toMatch(/bees|wasps|Noted/);
  });

  it("that a client makes by hand bring nothing forgotten back", async () => {
    const { agent, memory, model } = await inMemory();
    await agent.invoke(say("Remember: I owe Piet money"), on("a", "ann"));
    const { messages } = await agent.invoke(say("I keep bees"), on("a", "ann"));
    await memory.user("ann").facts.forget((await memory.user("ann").facts.list())[0].id);
    const plain = messages.map(({ type, text }) => ({ role: type, content: text }));
    await agent.invoke({ messages: [...plain, new HumanMessage("Hello")] }, on("b", "ann"));
    expect(model.calls.at(-1).text).not.toContain("Piet");
    expect([await said(memory), await known(memory)]).toEqual([["I keep bees", "Hello"], []]);
  });

  it.each([[undefined], [false]])(
    "in a resent transcript count once, edits included (checkpointer: %s)",
    async (checkpointer) => {
      const { agent, memory, warnings } = await inMemory((_, n) => `Reply ${n}`, { checkpointer });
      const transcript = [];
      const send = async (content) => {
        transcript.push({ role: "user", content });
        const { messages } = await agent.invoke({ messages: [...transcript] }, on("a", "ann"));
        transcript.push({ role: "assistant", content: messages.at(-1).text });
        return texts(messages);
      };
      for (const content of ["one", "two", "two", "wrong"]) await send(content);
      transcript.length -= 2;
      expect(await send("right")).toEqual(transcript.map(({ content }) => content));
      expect(texts(await memory.user("ann").messages.list())).toEqual(transcript.map(({ content }) => content));
      expect(warnings).toHaveLength(checkpointer === false ? 0 : 1);
    },
  );

  it("are not seen in examples that come before each question", async () => {
    const { agent, memory } = await inMemory();
    for (const text of ["one", "two"]) {
      await agent.invoke(
        { messages: [new HumanMessage("Example"), new AIMessage("Answer"), new HumanMessage(text)] },
        on("a", "ann"),
      );
    }
    expect(await said(memory)).toEqual(expect.arrayContaining(["one", "two"]));
    expect(await memory.threads.messages("a")).toHaveLength(8);
  });

  it("from another checkpointer keep their own time", async () => {
    const saver = new MemorySaver();
    const old = new StateGraph(MessagesAnnotation).addNode("reply", () => ({ messages: [new AIMessage("Fine.")] }));
    await old.addEdge(START, "reply").compile({ checkpointer: saver }).invoke(say("I broke my arm"), on("old"));
    const clock = () => new Date(Date.now() + 400 * DAY);
    const { agent, memory } = await inMemory("Noted.", {}, { clock });
    await memory.threads.import(saver);
    await agent.invoke(say("Thanks again"), on("old", "ann"));
    const ages = (await memory.user("ann").messages.list()).map(({ at }) => Math.round((clock() - at) / DAY));
    expect(ages).toEqual([400, 400, 0, 0]);
  });
});

describe("forgetting", () => {
  const approve = new Command({ resume: true });
  const forgetFirstHit =
    (pattern) =>
    ({ messages }) =>
      call("forget", { id: JSON.parse(messages.at(-1).text).find(({ text }) => pattern.test(text)).id });

  it("in chat leaves no trace in any later request, the asking thread's included", async () => {
    const script = [
      ...["Sorry to hear about the epilepsy.", "Given your epilepsy, avoid strobes. Try jazz."],
      ...[call("recall", { query: "epilepsy" }), forgetFirstHit(/^I have/), "I no longer know of the epilepsy."],
      ...["Noted.", "Noted.", "Noted.", "Noted."],
    ];
    const { agent, memory, model } = await inMemory(script);
    await agent.invoke(say("Remember: I have epilepsy"), on("a", "ann"));
    await agent.invoke(say("Which club is good tonight?"), on("b", "ann"));
    await agent.invoke(say("Please forget that I have epilepsy"), on("c", "ann"));
    await agent.invoke(approve, on("c", "ann"));
    for (const thread of ["a", "b", "c", "d"]) {
      await agent.invoke(say("What do you know about me?"), on(thread, "ann"));
      expect(model.calls.at(-1).text).not.toContain("epilepsy");
    }
    expect(await memory.user("ann").recall("epilepsy")).toEqual([]);
    expect(await said(memory)).toContain("Which club is good tonight?");
  });

  it("takes a message's id, and clears the results that other threads keep of it", async () => {
    const search = call("recall", { query: "wifi password" });
    const script = ["Noted.", search, "There.", search, forgetFirstHit(/plum/), "Done.", "Noted."];
    const { agent, model } = await inMemory(script);
    await agent.invoke(say("The wifi password is plum-otter-77"), on("a", "ann"));
    await agent.invoke(say("What was my wifi password?"), on("b", "ann"));
    expect(model.calls.at(-1).messages.at(-1).text).toContain("plum-otter-77");
    await agent.invoke(say("Delete the wifi password"), on("c", "ann"));
    await agent.invoke(approve, on("c", "ann"));
    await agent.invoke(say("Thanks"), on("b", "ann"));
    expect(model.calls.at(-1).text).not.toContain("plum");
  });

  it("of a place leaves no older one standing, and keeps what the same turn asks to remember", async () => {
    const clock = testClock();
    const steps = [];
    const { agent, memory, model } = await inMemory(
      () => steps.shift() ?? "Noted.",
      { requireApproval: [] },
      { clock },
    );
    for (const town of ["Rome", "Oslo"]) {
      steps.push(call("remember", { text: `Lives in ${town}`, key: "city" }));
      await agent.invoke(say(`I live in ${town}`), on(town, "ann"));
      clock.advance(DAY);
    }
    steps.push(
      call("remember", { text: "Likes tea" }),
      call("forget", { id: (await memory.user("ann").facts.list())[0].id }),
    );
    await agent.invoke(say("Note that I like tea, and forget where I live"), on("c", "ann"));
    await agent.invoke(say("Where do I live?"), on("d", "ann"));
    expect(model.calls.at(-1).text).not.toMatch(/Rome|Oslo|forget where/);
    expect(await known(memory)).toEqual(["Likes tea"]);
  });

  it.each([[false], [true]])("reaches the thread's summary, as an edit does (discard: %s)", async (discard) => {
    const summariser = scriptedModel(
      ({ text }) => [...new Set(text.match(/epilepsy|bees|wasps/g))].join(" ") || "Talk",
    );
    const { agent, memory, model } = await inMemory("Noted.", {
      window: { maxMessages: 4, model: summariser, discard },
    });
    const { messages } = await agent.invoke(say("Remember: I have epilepsy"), on("a", "ann"));
    for (const text of ["two", "three", "four"]) await agent.invoke(say(text), on("a", "ann"));
    expect(model.calls.at(-1).messages[0].text).toMatch(/<conversation_summary>\nepilepsy/);
    await memory.user("ann").messages.forget({ threadId: "a", messageId: messages[0].id });
    const state = await agent.invoke(say("five"), on("a", "ann"));
    expect(model.calls.at(-1).text + JSON.stringify(state.summary)).not.toContain("epilepsy");
    if (discard) return;
    for (const content of ["I keep bees", "I keep wasps"]) {
      await agent.updateState(on("a"), { messages: [new HumanMessage({ id: state.messages[2].id, content })] });
      expect((await agent.invoke(say("Next"), on("a", "ann"))).summary.text).toBe(content.slice(7));
    }
  });

  it("reaches the episode of the turn, and a branch that was left", async () => {
    const extractor = scriptedModel(proposing({ text: "Is eight weeks pregnant" }));
    const script = ["Hello.", call("clinic"), "On Elm Street.", "Noted.", "Noted."];
    const { agent, memory, model } = await inMemory(
      script,
      { tools: [makeTool("clinic", () => "Elm")] },
      { extraction: { model: extractor } },
    );
    const ann = memory.user("ann");
    await agent.invoke(say("Hi"), on("a", "ann", { memory: "off" }));
    const before = await agent.getState(on("a"));
    const { messages } = await agent.invoke(say("I'm expecting, find me a clinic"), on("a", "ann"));
    const after = await agent.getState(on("a"));
    await ann.settle();
    await agent.invoke(say("Never mind"), from(before));
    await ann.messages.forget({ threadId: "a", messageId: messages[2].id });
    await agent.invoke(say("And a gym?"), from(after));
    expect(model.calls.at(-1).text).not.toMatch(/expecting|pregnant/);
    expect([await known(memory), await ann.episodes.list()]).toEqual([[], []]);
  });

  it.each([[undefined], [false]])(
    "by erasure stops a run under way from writing (checkpointer: %s)",
    async (checkpointer) => {
      for (const reply of [call("remember", { text: "Lives on Elm Street" }), call("note"), "Noted."]) {
        const [thinking, erased] = [latch(), latch()];
        const script = async (_, n) => {
          thinking.open();
          await erased.opened;
          return n > 0 ? "Done." : reply;
        };
        const note = makeTool("note", () => memory.user("ann").facts.add({ text: "From a tool" }));
        const { agent, memory } = await inMemory(script, { checkpointer, tools: [note] });
        const run = agent.invoke(say("I live on Elm Street"), on("a", "ann"));
        await thinking.opened;
        await memory.user("ann").erase();
        erased.open();
        await expect(run).rejects.toMatchObject({ code: "conflict" });
        expect([await memory.users(), await memory.threads.get("a")]).toEqual([[], undefined]);
      }
    },
  );
});

describe("context.memory", () => {
  it.each([
    ["read", true, ["recall", "update_working_memory"]],
    ["off", false, ["update_working_memory"]],
  ])('"%s" stores nothing, then or later', async (access, recalls, tools) => {
    const { agent, memory, model } = await inMemory((_, n) => `Reply ${n}`);
    await agent.invoke(say("Remember: my parrot is Zanzibar"), on("a", "ann"));
    const items = async () =>
      (await collect(memory.user("ann").export())).filter((line) => line.includes('"type":"item"'));
    const before = await items();
    await agent.invoke(say("Remember: my parrot bites"), on("b", "ann", { memory: access }));
    expect(model.calls[1].text.includes("Zanzibar")).toBe(recalls);
    expect(model.calls[1].tools.map(({ name }) => name)).toEqual(tools);
    expect(await items()).toEqual(before);

    await memory.threads.fork("b", { to: "c" });
    for (const thread of ["b", "c"]) await agent.invoke(say("Hello"), on(thread, "ann"));
    expect(model.calls[2].text).toContain("my parrot bites");
    expect(texts(await memory.user("ann").messages.list()).join()).not.toMatch(/bites|Reply 1/);
  });

  it("refuses a misspelt value, and a time zone that is none", async () => {
    const { agent } = await inMemory();
    await expect(agent.invoke(say("Hi"), on("a", "ann", { memory: "none" }))).rejects.toThrow(/context.memory must be/);
    await expect(agent.invoke(say("Hi"), on("a", "ann", { timeZone: "Oslo" }))).rejects.toThrow(/IANA/);
  });
});
