import { MessagesAnnotation, START, StateGraph, StateSchema } from "@langchain/langgraph";
import { ToolNode, toolsCondition } from "@langchain/langgraph/prebuilt";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { createMemoryNodes, MemoryState, memoryTools } from "../../src/agent/index.js";
import { testMemory } from "../support/memory.js";
import { scriptedModel } from "../support/scripted-model.js";
import { call, on, say } from "./support.js";

describe("the nodes in a graph of one's own", () => {
  it("need only messages, and work with a model node and a ToolNode of one's own", async () => {
    const memory = await testMemory();
    const model = scriptedModel([call("remember", { text: "The parrot is Zanzibar" }), "Noted.", "Zanzibar."]);
    const nodes = createMemoryNodes({ memory });
    const tools = memoryTools(memory);
    const graph = new StateGraph(MessagesAnnotation)
      .addNode("recall", nodes.recall)
      .addNode("model", async (state, config) => ({
        messages: [await model.bindTools(tools).invoke(await nodes.prompt(state, config, { tools }))],
      }))
      .addNode("tools", new ToolNode(tools))
      .addNode("remember", nodes.remember)
      .addEdge(START, "recall")
      .addEdge("recall", "model")
      .addConditionalEdges("model", toolsCondition, { tools: "tools", __end__: "remember" })
      .addEdge("tools", "model")
      .compile({ checkpointer: memory.checkpointer });
    await graph.invoke(say("Note my bird"), on("a", "ann"));
    const state = await graph.invoke(say("Which bird?"), on("b", "ann"));
    expect(Object.keys(state)).toEqual(["messages"]);
    expect(model.calls[2].text).toMatch(/The parrot is Zanzibar.*Note my bird/s);
  });

  it("summarise in a node of their own, beside one's own fields", async () => {
    const memory = await testMemory();
    const model = scriptedModel("Ok.");
    const nodes = createMemoryNodes({ memory, window: { maxMessages: 4, model: scriptedModel("So far.") } });
    const graph = new StateGraph(new StateSchema({ ...MemoryState.fields, turns: z.number().default(0) }))
      .addNode("compact", nodes.compact)
      .addNode("model", async (state, config) => ({
        messages: [await model.invoke(await nodes.prompt(state, config))],
        turns: state.turns + 1,
      }))
      .addEdge(START, "compact")
      .addEdge("compact", "model")
      .compile({ checkpointer: memory.checkpointer });
    for (const text of ["one", "two"]) await graph.invoke(say(text), on("t"));
    expect(await graph.invoke(say("three"), on("t"))).toMatchObject({ turns: 3, summary: { text: "So far." } });
    expect(model.calls[2].text).toMatch(/So far\.\n<\/conversation_summary>\ntwo\nOk\.\nthree$/);
  });

  it("give the memory tools no user to fall back on", async () => {
    const memory = await testMemory();
    await expect(memoryTools(memory)[0].invoke({ text: "Likes tea" })).rejects.toMatchObject({ code: "bad_request" });
  });
});
