import { AIMessage, HumanMessage } from "@langchain/core/messages";
import { MemorySaver, MessagesAnnotation, REMOVE_ALL_MESSAGES, START, StateGraph } from "@langchain/langgraph";
import { createAgent, summarizationMiddleware } from "langchain";
import { describe, expect, it } from "vitest";
import { memoryMiddleware } from "../../src/adapters/langchain/index.js";
import { createMemoryAgent, createMemoryNodes, RunContextSchema } from "../../src/agent/index.js";
import { proposing, texts } from "../memory/support.js";
import { testClock } from "../support/memory.js";
import { scriptedModel } from "../support/scripted-model.js";
import { DAY, from, inMemory, known, remove, said } from "./conversation-support.js";
import { call, collect, latch, makeTool, on, say } from "./support.js";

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

describe("what is missing from a thread, and was not removed by a caller,", () => {
  const chain = (memory, nodes) =>
    new StateGraph(MessagesAnnotation, RunContextSchema)
      .addSequence(nodes)
      .addEdge(START, Object.keys(nodes)[0])
      .compile({ checkpointer: memory.checkpointer });

  it.each([
    ["the middle", (messages) => messages.slice(2, -2)],
    ["all but the first message", (messages) => messages.slice(1)],
  ])("stays when a node trims %s, also through time travel", async (_name, cut) => {
    const { memory, model } = await inMemory();
    const { recall, model: reply, remember } = createMemoryNodes({ memory, model });
    const graph = chain(memory, { recall, reply, remember, trim: ({ messages }) => remove(...cut(messages)) });
    for (const text of ["one", "two", "three", "four"]) await graph.invoke(say(text), on("a", "ann"));
    const before = await graph.getState(on("a"));
    for (const text of ["wrong", "still wrong"]) await graph.invoke(say(text), on("a", "ann"));
    expect(await said(memory)).toHaveLength(6);
    await graph.invoke(say("five"), from(before));
    expect(await said(memory)).toEqual(["one", "two", "three", "four", "five"]);
  });

  it("stays when a subgraph is shown a part of it, and leaves when the parent goes back", async () => {
    const { memory, model } = await inMemory((_, n) => `Reply ${n}`);
    const helper = createMemoryAgent({ memory, model, checkpointer: false });
    const ask =
      (part) =>
      async ({ messages }, config) => ({
        messages: [(await helper.invoke({ messages: part(messages) }, config)).messages.at(-1)],
      });
    const graph = chain(memory, {
      all: ask((all) => all),
      some: ask((all) => all.filter(({ type }) => type === "human")),
    });
    const held = async (thread) => texts(await memory.user("ann").messages.list({ threadId: thread })).sort();
    for (const text of ["one", "two"]) await graph.invoke(say(text), on("a", "ann"));
    expect(await held("a")).toEqual(texts(await memory.threads.messages("a")).sort());

    const lastOnly = chain(memory, { last: ask((all) => all.slice(-1)) });
    await lastOnly.invoke(say("one"), on("b", "ann"));
    const before = await lastOnly.getState(on("b"));
    await lastOnly.invoke(say("wrong"), on("b", "ann"));
    await lastOnly.invoke(say("right"), from(before));
    expect(await held("b")).toEqual(texts(await memory.threads.messages("b")).sort());
  });
});

describe("a resent transcript", () => {
  const asUser = (content) => ({ role: "user", content });
  const asModel = (content) => ({ role: "assistant", content });

  it.each([["ann"], [undefined]])("is matched with a thread that was shortened (user: %s)", async (userId) => {
    const window = { maxMessages: 4, discard: true, model: scriptedModel("So far.") };
    const { agent, memory } = await inMemory((_, n) => `Reply ${n}`, { window });
    const transcript = [];
    for (let turn = 0; turn < 6; turn++) {
      await agent.invoke({ messages: [...transcript, asUser(`Question ${turn}`)] }, on("a", userId));
      transcript.push(asUser(`Question ${turn}`), asModel(`Reply ${turn}`));
    }
    expect((await memory.threads.messages("a")).length).toBeLessThan(7);
    expect(await memory.user("ann").messages.list()).toHaveLength(userId ? 12 : 0);
  });

  it("edits earlier messages in place", async () => {
    const { agent, memory } = await inMemory((_, n) => `Reply ${n}`);
    for (const text of ["Penicillin", "Bees"]) await agent.invoke(say(text), on("a", "ann"));
    const transcript = [asUser("Peanuts"), asModel("Reply 0"), asUser("Bees"), asModel("Changed"), asUser("So?")];
    const { messages } = await agent.invoke({ messages: transcript }, on("a", "ann"));
    expect(texts(messages)).toEqual([...transcript.map(({ content }) => content), "Reply 2"]);
    expect(texts(await memory.user("ann").messages.list()).sort()).toEqual(texts(messages).sort());
  });

  it.each([
    [undefined, true],
    [undefined, false],
    [false, true],
    [false, false],
  ])("does not record a turn that was off (checkpointer: %s, ids: %s)", async (checkpointer, keepsIds) => {
    const { agent, memory } = await inMemory((_, n) => `Reply ${n}`, { checkpointer });
    const { messages } = await agent.invoke(say("I have quit"), on("a", "ann", { memory: "off" }));
    const again = messages.map(({ type, text, id }) => ({ role: type, content: text, ...(keepsIds && { id }) }));
    await agent.invoke({ messages: [...again, asUser("I keep bees")] }, on("a", "ann"));
    expect(texts(await memory.user("ann").messages.list())).toEqual(["I keep bees", "Reply 1"]);
  });
});

it("a secret that only its neighbours give away is in no other thread's request", async () => {
  const secret = "Xk29!mqZ7";
  const script = [
    call("remember", { text: secret, key: "wifi_password" }),
    `Zebra took ${secret}. What is the other password?`,
    "Noted.",
    "Noted.",
  ];
  const { agent, memory, model } = await inMemory(script);
  await agent.invoke(say(`Connect to zebra, the password is ${secret}`), on("a", "ann"));
  await agent.invoke(say("Yq71#ppL2"), on("a", "ann"));
  await agent.invoke(say("Did you connect to zebra and the wifi?"), on("b", "ann"));
  const { text } = await memory.user("ann").context({ query: "What did zebra take, and what was my other answer?" });
  expect(text).toContain("Zebra took");
  expect(text + model.calls.at(-1).text).not.toMatch(/Xk29|Yq71/);
});

it("an edit outlasts an extraction in flight, and an older export", async () => {
  const [reading, edited] = [latch(), latch()];
  const extractor = scriptedModel(async ({ text }) => {
    reading.open();
    await edited.opened;
    return proposing({ text: /m1 .*"(.*)"/.exec(text)[1].toUpperCase() });
  });
  const { agent, memory } = await inMemory("Noted.", {}, { extraction: { model: extractor } });
  const ann = memory.user("ann");
  const [{ id }] = (await agent.invoke(say("penicillin"), on("a", "ann"))).messages;
  const edit = (content) => agent.updateState(on("a"), { messages: [new HumanMessage({ id, content })] });
  const settling = ann.settle();
  await reading.opened;
  await edit("peanuts");
  edited.open();
  await settling;
  await ann.settle();
  expect(await known(memory)).toEqual(["PEANUTS"]);
  const backup = await collect(ann.export());
  await edit("pollen");
  await ann.import(backup);
  await ann.settle();
  expect(await known(memory)).toEqual(["POLLEN"]);
});
