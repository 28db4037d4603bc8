import { START, StateGraph } from "@langchain/langgraph";
import { createMemoryNodes, MemoryState, RunContextSchema } from "../src/index.js";
import { memory, persistence } from "./shared.js";

const nodes = createMemoryNodes({ memory, memoryTools: false, workingMemory: false });

/** Long-term memory: with a `userId`, say "Remember: I live in Oslo", then ask about it in a new thread. */
export const graph = new StateGraph(MemoryState, RunContextSchema)
  .addNode("recall", nodes.recall)
  .addNode("model", nodes.model)
  .addNode("remember", nodes.remember)
  .addEdge(START, "recall")
  .addEdge("recall", "model")
  .addEdge("model", "remember")
  .compile(persistence);
