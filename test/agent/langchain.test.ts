import { AIMessage, HumanMessage } from "@langchain/core/messages";
import { ChatPromptTemplate } from "@langchain/core/prompts";
import { RunnableWithMessageHistory } from "@langchain/core/runnables";
import { MessagesAnnotation, START, StateGraph } from "@langchain/langgraph";
import { createAgent, toolStrategy } from "langchain";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { MemoryChatHistory, MemoryRetriever, memoryMiddleware } from "../../src/adapters/langchain/index.js";
import { testMemory } from "../support/memory.js";
import { scriptedModel } from "../support/scripted-model.js";
import { call, collect, makeTool, on, savedText, say, stuckTool, types } from "./support.js";

async function withMiddleware(script, options = {}, agentOptions = {}) {
  const memory = await testMemory();
  const model = scriptedModel(script);
  const middleware = [memoryMiddleware(memory, options)];
  return {
    memory,
    model,
    agent: createAgent({ model, checkpointer: memory.checkpointer, middleware, ...agentOptions }),
  };
}

const longChat = () => ({
  messages: Array.from({ length: 9 }, (_, n) => (n % 2 ? new AIMessage(`a${n}`) : new HumanMessage(`q${n}`))),
});

describe("the middleware", () => {
  it("recalls across threads behind the agent's own prompt, and saves none of it", async () => {
    const { agent, model, memory } = await withMiddleware("Noted.", {}, { systemPrompt: "Be brief." });
    await agent.invoke(say("Remember: my parrot is Zanzibar"), on("a", "ann"));
    await agent.invoke(say("My parrot?"), on("b", "ann"));
    await agent.invoke(say("My parrot?"), { configurable: { thread_id: "c" } });
    expect(types(model.calls[1].messages)).toEqual(["system", "human"]);
    expect(model.calls[1].text).toMatch(/^Be brief\.\n\n.*<memory>.*Zanzibar/s);
    expect(await savedText(memory, "b")).not.toContain("Zanzibar");
    expect(model.calls[2].text).not.toContain("Zanzibar");
    expect(model.calls[2].tools.map(({ name }) => name)).toEqual(["update_working_memory"]);
  });

  it("works with no checkpointer and no thread", async () => {
    const { agent, memory } = await withMiddleware("Noted.", {}, { checkpointer: undefined });
    await agent.invoke(say("I keep bees"), { context: { userId: "ann" } });
    expect((await memory.user("ann").recall("bees"))[0].text).toBe("I keep bees");
  });

  it("brings the memory tools, working memory and episodes", async () => {
    const script = [
      call("update_working_memory", { goal: "Tidy up" }),
      call("remember", { text: "Likes tea" }),
      call("look"),
      "Done.",
      "Hi.",
    ];
    const { agent, model, memory } = await withMiddleware(script, {}, { tools: [makeTool("look", () => "seen")] });
    await agent.invoke(say("Go"), on("t", "ann"));
    expect(model.calls[2].text).toContain("Goal: Tidy up");
    expect(await memory.user("ann").facts.list()).toMatchObject([{ text: "Likes tea" }]);
    expect(await memory.user("ann").episodes.list()).toMatchObject([{ title: "Tidy up", tags: ["look"] }]);
    expect((await agent.invoke(say("Hello"), on("t", "ann"))).working.goal).toBe("");
  });

  it("summarises once, off the stream", async () => {
    const summariser = scriptedModel("SECRET");
    const tools = [makeTool("look", () => "seen")];
    const window = { maxMessages: 8, model: summariser, discard: true };
    const { agent, model } = await withMiddleware([call("look"), "Done."], { window }, { tools });
    const chunks = await collect(agent.stream(longChat(), { ...on("t"), streamMode: "messages" }));
    expect(chunks.map(([message]) => message.text).join("")).toBe("seenDone.");
    expect(summariser.calls).toHaveLength(1);
    expect(model.calls[1].text).toMatch(/SECRET.*q6/s);
    const { values } = await agent.graph.getState(on("t"));
    expect([values.summary.text, values.messages[0].text]).toEqual(["SECRET", "q6"]);
  });

  it("keeps a structured response and its summary", async () => {
    const responseFormat = toolStrategy(z.object({ city: z.string() }));
    const script = ({ tools }) => call(tools.at(-1).name, { city: "Oslo" });
    const { agent } = await withMiddleware(
      script,
      { window: { maxMessages: 8, model: scriptedModel("So far.") } },
      { responseFormat },
    );
    expect(await agent.invoke(longChat(), on("t"))).toMatchObject({
      structuredResponse: { city: "Oslo" },
      summary: { text: "So far." },
    });
  });

  it("closes a call that an abort left open", async () => {
    const slow = stuckTool();
    const { agent, memory } = await withMiddleware([call("slow"), "Hi."], {}, { tools: [slow.tool] });
    const abort = new AbortController();
    const run = agent.invoke(say("Go"), { ...on("t", "ann"), signal: abort.signal, durability: "sync" });
    await slow.started;
    abort.abort();
    await expect(run).rejects.toThrow();
    expect(types((await agent.invoke(say("hello"), on("t", "ann"))).messages)).toEqual([
      "human",
      "ai",
      "tool",
      "human",
      "ai",
    ]);
    expect(await memory.user("ann").episodes.list()).toMatchObject([{ outcome: "abandoned" }]);
  });
});

describe("the chat history", () => {
  it("keeps a chain's conversation as a thread, and records it", async () => {
    const memory = await testMemory();
    const model = scriptedModel("Noted.");
    const chain = new RunnableWithMessageHistory({
      runnable: ChatPromptTemplate.fromMessages([
        ["placeholder", "{history}"],
        ["human", "{input}"],
      ]).pipe(model),
      getMessageHistory: (threadId) => new MemoryChatHistory(memory, { threadId, userId: "ann" }),
      inputMessagesKey: "input",
      historyMessagesKey: "history",
    });
    for (const input of ["I keep bees", "Ok?"]) await chain.invoke({ input }, { configurable: { sessionId: "t" } });
    expect(model.calls[1].text).toBe("I keep bees\nNoted.\nOk?");
    expect(await memory.threads.messages("t")).toHaveLength(4);
    expect((await memory.user("ann").recall("bees"))[0]).toMatchObject({ text: "I keep bees", threadId: "t" });
  });

  it("loses no parallel message, is its owner's alone, and clears", async () => {
    const memory = await testMemory();
    const history = new MemoryChatHistory(memory, { threadId: "t", userId: "ann" });
    await Promise.all(["a", "b", "c"].map((text) => history.addUserMessage(text)));
    const other = new MemoryChatHistory(memory, { threadId: "t", userId: "bob" });
    for (const attempt of [() => other.getMessages(), () => other.addUserMessage("x"), () => other.clear()]) {
      await expect(attempt()).rejects.toMatchObject({ code: "auth" });
    }
    expect((await history.getMessages()).map(({ text }) => text)).toEqual(["a", "b", "c"]);
    await history.clear();
    expect(await history.getMessages()).toEqual([]);
  });

  it("writes its own thread from inside another graph", async () => {
    const memory = await testMemory();
    const history = new MemoryChatHistory(memory, { threadId: "log" });
    await new StateGraph(MessagesAnnotation)
      .addNode("note", () => history.addUserMessage("noted"))
      .addEdge(START, "note")
      .compile({ checkpointer: memory.checkpointer })
      .invoke(say("Hi"), on("outer"));
    expect((await history.getMessages()).map(({ text }) => text)).toEqual(["noted"]);
  });
});

describe("the retriever", () => {
  it("searches a user or a collection", async () => {
    const memory = await testMemory();
    const user = memory.user("ann");
    await user.record([{ role: "user", content: "Bees are busy" }]);
    const fact = await user.facts.add({ text: "Keeps bees" });
    expect(await new MemoryRetriever(user, { kinds: ["fact"] }).invoke("bees")).toMatchObject([
      { id: fact.id, pageContent: "Keeps bees", metadata: { kind: "fact" } },
    ]);
    const docs = memory.knowledge("docs");
    await docs.add([1, 2].map((year) => ({ id: `d${year}`, text: "Bees make honey", metadata: { year } })));
    expect(await new MemoryRetriever(docs, { filter: { year: 2 } }).invoke("honey")).toMatchObject([
      { pageContent: "Bees make honey", metadata: { documentId: "d2", year: 2, score: expect.any(Number) } },
    ]);
  });
});
