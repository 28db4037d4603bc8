import { START, StateGraph } from "@langchain/langgraph";
import { createMemoryNodes, MemoryState } from "../src/index.js";
import { memory, persistence } from "./shared.js";

const nodes = createMemoryNodes({
  memory,
  // Small, so that a short chat shows older messages folding into `summary`.
  window: { maxMessages: 12 },
  recallTokens: 0,
  memoryTools: false,
  workingMemory: false,
});

/** Short-term memory: the thread's messages, which the checkpointer restores by `thread_id`. */
export const graph = new StateGraph(MemoryState)
  .addNode("model", nodes.model)
  .addEdge(START, "model")
  .compile(persistence);
