import { type LangGraphRunnableConfig, START, StateGraph } from "@langchain/langgraph";
import { createMemoryNodes, MemoryState, RunContextSchema } from "../src/index.js";
import { memory, persistence } from "./shared.js";

const nodes = createMemoryNodes({ memory, memoryTools: false, workingMemory: false });

// `nodes.remember` logs the tasks that use a tool. This graph counts every request as a task.
async function logEpisode(
  { messages }: typeof MemoryState.State,
  { context, configurable }: LangGraphRunnableConfig,
): Promise<typeof MemoryState.Update> {
  const request = messages.findLast(({ type }) => type === "human")?.text.trim();
  if (!context?.userId || !request) return {};
  await memory.user(context.userId).episodes.add({
    title: request.slice(0, 120),
    participants: ["user", "assistant"],
    events: ["The user asked.", "The assistant replied."],
    outcome: "success",
    threadId: configurable?.thread_id,
  });
  return {};
}

/** Episodic memory: with a `userId`, each task is logged after it ends and recalled before a similar one. */
export const graph = new StateGraph(MemoryState, RunContextSchema)
  .addNode("recall", nodes.recall)
  .addNode("model", nodes.model)
  .addNode("log_episode", logEpisode)
  .addEdge(START, "recall")
  .addEdge("recall", "model")
  .addEdge("model", "log_episode")
  .compile(persistence);
