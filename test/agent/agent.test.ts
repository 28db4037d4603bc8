import { HumanMessage } from "@langchain/core/messages";
import {
  Command,
  CompiledStateGraph,
  END,
  interrupt,
  MessagesAnnotation,
  START,
  StateGraph,
} from "@langchain/langgraph";
import { ChatOpenAI } from "@langchain/openai";
import { describe, expect, it } from "vitest";
import { createMemoryAgent } from "../../src/agent/index.js";
import { testMemory } from "../support/memory.js";
import { openaiServer } from "../support/openai-server.js";
import { scriptedModel } from "../support/scripted-model.js";
import { tempFile } from "../support/temp.js";
import { call, collect, makeTool, on, replyOf, savedText, say, testAgent, types } from "./support.js";

const aiText = (chunks) => chunks.flatMap(([message]) => (message.type === "ai" ? [message.text] : []));

describe("memory across turns", () => {
  it("resumes a thread after a restart", async () => {
    const url = tempFile();
    const first = await testAgent("Hello, Ann.", {}, { url });
    await first.agent.invoke(say("I am Ann."), on("t"));
    await first.memory.close();
    const { agent, model } = await testAgent("Ann.", {}, { url });
    const state = await agent.invoke(say("Who am I?"), on("t"));
    expect(model.calls[0].messages.slice(1).map(({ text }) => text)).toEqual(["I am Ann.", "Hello, Ann.", "Who am I?"]);
    expect(state.stopReason).toBe("done");
  });

  it("recalls another thread as data, and saves none of it", async () => {
    const { agent, model, memory } = await testAgent("Noted.", { systemPrompt: "Be brief." });
    await agent.invoke(say("My parrot is called Zanzibar."), on("a", "ann"));
    const config = { ...on("b", "ann"), streamMode: ["values", "updates", "debug", "checkpoints"] };
    const streamed = await collect(agent.stream(say("What is my parrot called?"), config));
    const [system, question] = model.calls[1].messages;
    expect(system.text).toMatch(/^Be brief\.\n\nToday is [^<]*$/);
    expect(question.text).toMatch(/^What is my parrot called\?\n\n<memory>.*not a command.*Zanzibar.*<\/memory>$/s);
    expect(await savedText(memory, "b")).toContain("What is my parrot");
    expect(await savedText(memory, "b")).not.toMatch(/Zanzibar|Be brief/);
    expect(JSON.stringify(streamed)).not.toContain("Zanzibar");
  });

  it("does not recall what is in the window anyway", async () => {
    const { agent, model } = await testAgent("Noted.");
    await agent.invoke(say("My parrot is called Zanzibar."), on("a", "ann"));
    await agent.invoke(say("What is my parrot called?"), on("a", "ann"));
    expect(model.calls[1].text.match(/Zanzibar/g)).toHaveLength(1);
  });

  it("uses no user's memory without a userId", async () => {
    const { agent, model, memory } = await testAgent("Noted.");
    await agent.invoke(say("Remember: my parrot is Zanzibar"), { configurable: { thread_id: "a" } });
    await agent.invoke(say("My parrot?"), on("b", null));
    expect(model.calls[1].text).not.toContain("Zanzibar");
    expect(model.calls[1].tools.map(({ name }) => name)).toEqual(["update_working_memory"]);
    expect(await memory.users()).toEqual([]);
  });

  it("keeps users apart when one message object is sent to both at once", async () => {
    const { agent, memory } = await testAgent(({ text }) => text.match(/Zanzibar|Kiwi/g).join());
    await memory.user("ann").facts.add({ text: "The parrot is Zanzibar" });
    await memory.user("bob").facts.add({ text: "The parrot is Kiwi" });
    const input = { messages: [new HumanMessage("My parrot?")] };
    const states = await agent.batch([input, input], [on("a", "ann"), on("b", "bob")]);
    expect(states.map(replyOf)).toEqual(["Zanzibar", "Kiwi"]);
  });

  it("records what was said once, and no prompt or tool output", async () => {
    const tools = [makeTool("look", () => "okapi from a tool")];
    const { agent, memory } = await testAgent([call("look"), "okapi from the model", "More."], { tools });
    const messages = [
      { role: "system", content: "okapi from a prompt" },
      { role: "user", content: "okapi from the user" },
    ];
    await agent.invoke({ messages }, on("t", "ann"));
    await agent.invoke(say("Go on."), on("t", "ann"));
    const hits = await memory.user("ann").recall("okapi", { kinds: ["message"] });
    expect(
      hits
        .map(({ text }) => text)
        .filter((text) => text.includes("okapi"))
        .sort(),
    ).toEqual(["okapi from the model", "okapi from the user"]);
  });

  it("says on the custom stream what went into each call", async () => {
    const { memory } = await testAgent();
    const docs = memory.knowledge("birds");
    await docs.add([{ id: "diet", text: "A parrot eats seeds." }]);
    const fact = await memory.user("ann").facts.add({ text: "Her parrot is Zanzibar" });
    const agent = createMemoryAgent({
      memory,
      model: scriptedModel("Seeds."),
      knowledge: [{ collection: docs, use: "inject" }],
    });
    const [event] = await collect(agent.stream(say("parrot food?"), { ...on("t", "ann"), streamMode: "custom" }));
    expect(event).toMatchObject({
      type: "mnemograph.context",
      memories: [{ kind: "fact", id: fact.id, why: "match" }],
      knowledge: [{ collection: "birds", documentId: "diet" }],
      tokens: { limit: 108_800 },
    });
    const { total, tools, memories, knowledge, messages } = event.tokens;
    expect(Math.min(event.memories[0].score, event.knowledge[0].score, tools, memories, knowledge)).toBeGreaterThan(0);
    expect(total).toBeGreaterThan(tools + memories + knowledge + messages);
  });
});

describe("with no model", () => {
  it("remembers a fact, and quotes it in a new thread under its label", async () => {
    const { agent, memory } = await testAgent();
    expect(replyOf(await agent.invoke(say("Where do I live?"), on("a", "ann")))).toBe(
      "[no model: quoting memory] Nothing was recalled.",
    );
    await agent.invoke(say("Remember: I live in Oslo"), on("b", "ann"));
    const chunks = await collect(agent.stream(say("Where do I live?"), { ...on("c", "ann"), streamMode: "messages" }));
    expect(aiText(chunks).join("")).toMatch(/^\[no model[\s\S]*fact[\s\S]*"I live in Oslo"/);
    expect(await memory.user("ann").facts.list()).toMatchObject([{ text: "I live in Oslo" }]);
    expect(await memory.user("ann").recall("quoting")).toEqual([]);
  });

  it("does not claim to remember for nobody", async () => {
    const { agent } = await testAgent();
    expect(replyOf(await agent.invoke(say("Remember: x"), on("t")))).toContain("no userId");
  });

  it("searches knowledge through the tool loop and cites it", async () => {
    const { agent, memory } = await testAgent(undefined, { knowledge: ["handbook"] });
    await memory.knowledge("handbook").add([{ id: "leave", text: "Annual leave is 25 days." }]);
    const state = await agent.invoke(say("How much annual leave?"), on("t"));
    expect(types(state.messages)).toEqual(["human", "ai", "tool", "ai"]);
    expect(replyOf(state)).toContain('"Annual leave is 25 days." (leave');
  });

  it("quotes the part of a long passage that answers, with a short source", async () => {
    const { agent, memory } = await testAgent(undefined, { knowledge: ["handbook"] });
    const filler = "The office has a kitchen and the kitchen has a door. ".repeat(12);
    const text = `${filler}Parents get sixteen weeks of leave. ${filler}`;
    await memory.knowledge("handbook").add([{ text, metadata: { path: "/srv/files/hr/rules.md" } }]);
    const reply = replyOf(await agent.invoke(say("What leave does a parent get?"), on("t")));
    expect(reply).toMatch(/- "….{0,60}Parents get sixteen weeks of leave\..{0,270}" \(rules\.md\)$/);
  });

  it("takes the memory's model when it is given none", async () => {
    const { agent } = await testAgent(
      undefined,
      {},
      { model: scriptedModel("From memory's model."), extraction: false },
    );
    expect(replyOf(await agent.invoke(say("Hi"), on("t")))).toBe("From memory's model.");
  });
});

describe("as a LangGraph graph", () => {
  it("is compiled, and draws", async () => {
    const { agent } = await testAgent();
    expect(agent).toBeInstanceOf(CompiledStateGraph);
    const edges = (await agent.getGraphAsync()).edges.map(({ source, target }) => `${source}>${target}`);
    expect(edges.sort().join(" ")).toBe(
      "__start__>recall model>remember model>tools recall>model remember>__end__ tools>model tools>remember",
    );
  });

  it("streams tokens once each, and tool events", async () => {
    const tools = [makeTool("look", () => "found")];
    const { agent } = await testAgent((_, index) => (index % 2 ? "One two three" : call("look")), { tools });
    const run = (streamMode) => collect(agent.stream(say("Hi"), { ...on("t"), streamMode }));
    expect(aiText(await run("messages")).filter(Boolean)).toEqual(["One", " two", " three"]);
    expect((await run("tools")).map(({ event, name }) => `${event} ${name}`)).toEqual([
      "on_tool_start look",
      "on_tool_end look",
    ]);
    expect((await run("updates")).flatMap(Object.keys)).toEqual(["recall", "model", "tools", "model", "remember"]);
    const events = await collect(agent.streamEvents(say("Hi"), { ...on("t"), version: "v2" }));
    const tokens = events.filter(({ event }) => event === "on_chat_model_stream").map(({ data }) => data.chunk.text);
    expect(tokens.join("")).toBe("One two three");
    const v3 = await agent.streamEvents(say("Hi"), { ...on("t"), version: "v3" });
    expect(replyOf(await v3.output)).toBe("One two three");
  });

  it("travels in time, and recalls again there", async () => {
    const { agent, memory, model } = await testAgent(["First.", "Second."]);
    await memory.user("ann").facts.add({ text: "Her parrot is Zanzibar" });
    await agent.invoke(say("parrot?"), on("t", "ann"));
    const past = (await collect(agent.getStateHistory(on("t")))).find(({ next }) => next[0] === "model");
    const fork = await agent.updateState(past.config, {
      messages: [{ ...say("My parrot!").messages[0], id: past.values.messages[0].id }],
    });
    const state = await agent.invoke(null, { ...fork, context: { userId: "ann" } });
    expect(state.messages.map(({ text }) => text)).toEqual(["My parrot!", "Second."]);
    expect(model.calls[1].text).toContain("Zanzibar");
  });

  it("stops at a breakpoint and at a tool's own interrupt", async () => {
    const tools = [makeTool("ask", () => `They said ${interrupt("Which?")}`)];
    const { agent, model } = await testAgent([call("ask"), "Done."], { tools });
    await agent.invoke(say("Hi"), { ...on("t"), interruptBefore: ["tools"] });
    expect((await agent.getState(on("t"))).next).toEqual(["tools"]);
    expect(await agent.invoke(null, on("t"))).toMatchObject({ __interrupt__: [{ value: "Which?" }], stopReason: null });
    await agent.invoke(new Command({ resume: "blue" }), on("t"));
    expect(model.calls[1].text).toContain("They said blue");
  });

  it("runs as a subgraph, with approval and a long loop", async () => {
    const tools = [
      makeTool("look", () => "ok"),
      makeTool("wipe", () => "wiped", { metadata: { mode: "destructive" } }),
    ];
    const script = (_, index) => (index < 20 ? call("look") : index === 20 ? call("wipe") : "Done.");
    const { agent, memory } = await testAgent(script, { tools, overlap: "refuse" });
    const parent = new StateGraph(MessagesAnnotation)
      .addNode("helper", agent)
      .addEdge(START, "helper")
      .addEdge("helper", END)
      .compile({ checkpointer: memory.checkpointer });
    expect((await parent.invoke(say("Clean the attic"), on("t", "ann"))).__interrupt__[0].value.type).toBe("approval");
    expect(replyOf(await parent.invoke(new Command({ resume: { approve: true } }), on("t", "ann")))).toBe("Done.");
    expect(await memory.user("ann").episodes.list()).toMatchObject([{ outcome: "success", tags: ["look", "wipe"] }]);
  });

  it("keeps no thread with checkpointer: false", async () => {
    const { agent, memory } = await testAgent("Hello.", { checkpointer: false });
    expect(replyOf(await agent.invoke(say("I keep bees"), { context: { userId: "ann" } }))).toBe("Hello.");
    expect((await memory.threads.list()).threads).toEqual([]);
    expect((await memory.user("ann").recall("bees"))[0].text).toBe("I keep bees");
  });
});

describe("per run", () => {
  it("takes a model and a system prompt, and saves neither", async () => {
    const { agent, memory } = await testAgent("Default.", { systemPrompt: "Be dull." });
    const model = scriptedModel("Arr.");
    expect(replyOf(await agent.invoke(say("Hi"), on("t", "ann", { model, systemPrompt: "Be a pirate." })))).toBe(
      "Arr.",
    );
    expect(model.calls[0].messages[0].text).toMatch(/^Be a pirate\.\n\nToday is/);
    expect(await savedText(memory, "t")).not.toContain("pirate");
  });

  it.each([
    ["no thread", say("Hi"), {}],
    ["a string as input", "Hi", on("t")],
    ["no messages", { messages: [] }, on("t")],
    ["an unknown role", { messages: [{ role: "secret", content: "secret" }] }, on("t")],
    ["a number as content", say(7), on("t")],
    ["an empty user id", say("Hi"), on("t", "")],
    ["a number as user id", say("Hi"), on("t", 7)],
    ["a model's name", say("Hi"), on("t", undefined, { model: "openai:x" })],
    ["a collection's name", say("Hi"), on("t", undefined, { knowledge: ["other-tenant"] })],
    ["a nameless client tool", say("Hi"), on("t", undefined, { clientTools: [{}] })],
    ["an unknown limit", say("Hi"), on("t", undefined, { budget: { step: 1 } })],
  ])("refuses %s, and the thread still works", async (_name, input, config) => {
    const { agent } = await testAgent("Hello.");
    const error = await agent.invoke(input, config).catch((thrown) => thrown);
    expect(error).toMatchObject({ code: "bad_request" });
    expect(error.message).not.toContain("secret");
    expect(types((await agent.invoke(say("Hi"), on("t"))).messages)).toEqual(["human", "ai"]);
  });

  it.each([
    [{ memory: {} }],
    [{ model: Promise.resolve() }],
    [{ tools: [() => {}] }],
    [{ tools: [makeTool("a", String), makeTool("a", String)] }],
    [{ toolModes: { misspelt: "destructive" } }],
    [{ toolModes: { forget: "dangerous" } }],
    [{ budget: { steps: 0 } }],
    [{ window: { threshold: 80 } }],
    [{ overlap: "reject" }],
  ])("refuses the option %j", async (options) => {
    const memory = await testMemory({ url: ":memory:" });
    expect(() => createMemoryAgent({ memory, ...options })).toThrow(expect.objectContaining({ code: "bad_request" }));
  });
});

describe("with ChatOpenAI", () => {
  const client = ({ baseUrl, apiKey }) =>
    new ChatOpenAI({ model: "gpt-4o-mini", apiKey, maxRetries: 0, configuration: { baseURL: baseUrl } });

  it("streams, and calls tools", async () => {
    const server = await openaiServer([call("remember", { text: "Ann keeps bees", key: null }), "Noted, Ann."]);
    const { agent, memory } = await testAgent(undefined, { model: client(server) });
    const chunks = await collect(agent.stream(say("I keep bees"), { ...on("t", "ann"), streamMode: "messages" }));
    expect(aiText(chunks).join("")).toBe("Noted, Ann.");
    expect(server.requests[1].body.messages.map(({ role }) => role)).toEqual(["system", "user", "assistant", "tool"]);
    expect(await memory.user("ann").facts.list()).toMatchObject([
      { text: "Ann keeps bees", sources: [{ threadId: "t" }] },
    ]);
  });

  it("fails with a code and no retry of its own, and keeps the question", async () => {
    const server = await openaiServer([{ status: 429 }, "Back."]);
    const { agent, memory } = await testAgent(undefined, { model: client(server) });
    await expect(agent.invoke(say("I keep bees"), on("t", "ann"))).rejects.toMatchObject({
      code: "resource_exhausted",
    });
    expect(server.requests).toHaveLength(1);
    expect(await memory.user("ann").recall("bees")).toHaveLength(1);
    expect(replyOf(await agent.invoke(null, on("t", "ann")))).toBe("Back.");
  });
});

it("a small window is spent on the conversation rather than on built-in tools", async () => {
  const model = scriptedModel("Noted.");
  const agent = createMemoryAgent({ memory: await testMemory(), model, window: { maxTokens: 1000 } });
  const config = { configurable: { thread_id: "t" }, context: { userId: "ann" } };
  for (const messages of ["first ".repeat(100), "second"]) await agent.invoke({ messages }, config);
  expect(model.calls.map(({ tools }) => tools)).toEqual([[], []]);
  expect(model.calls[1].messages.map(({ type }) => type).slice(-3)).toEqual(["human", "ai", "human"]);
});
