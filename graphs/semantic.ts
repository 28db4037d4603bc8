import { END, START, StateGraph } from "@langchain/langgraph";
import { ToolNode, toolsCondition } from "@langchain/langgraph/prebuilt";
import { createMemoryNodes, MemoryState } from "../src/index.js";
import { manual, memory, persistence } from "./shared.js";

const nodes = createMemoryNodes({
  memory,
  systemPrompt: "Answer from the manual, and cite your sources.",
  knowledge: [manual],
  recallTokens: 0,
  memoryTools: false,
  workingMemory: false,
});

/** Semantic memory: a ReAct loop in which LangGraph's own ToolNode runs `manual_search`. */
export const graph = new StateGraph(MemoryState)
  .addNode("model", nodes.model)
  .addNode("tools", new ToolNode(manual.tools()))
  .addEdge(START, "model")
  .addConditionalEdges("model", toolsCondition, ["tools", END])
  .addEdge("tools", "model")
  .compile(persistence);
