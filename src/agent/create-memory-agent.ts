import {
  type AnnotationRoot,
  type BaseChannel,
  type CompiledStateGraph,
  END,
  type LangGraphRunnableConfig,
  START,
  StateGraph,
} from "@langchain/langgraph";
import { badRequest } from "../errors.js";
import { toolCallsOf } from "../memory/messages/tool-calls.js";
import { wholeNumber } from "../support/arguments.js";
import { type OptionNames, warnOfUnknownOptions } from "../support/options.js";
import { type MemoryNodesOptions, NODES_OPTIONS, resolveSetup, SYNONYMS } from "./options.js";
import { MemoryState, type NodeState, type RunContext, RunContextSchema } from "./state.js";
import { agentBudget, type Budget } from "./turn/budget.js";
import { guardGraph } from "./turn/guarded-graph.js";
import { nodesOf } from "./turn/nodes.js";
import { Runs } from "./turn/runs.js";

export interface MemoryAgentOptions extends MemoryNodesOptions {
  budget?: Budget;
  /** What a run does while another has its thread: wait its turn (the default), or fail with "conflict". */
  overlap?: "queue" | "refuse";
  /** How long a queued run waits before it fails with "conflict". Default: ten minutes. */
  queueTimeoutMs?: number;
  /** False keeps no thread: each run brings its whole conversation, and nothing can wait for approval. */
  checkpointer?: false;
  name?: string;
}

/** `RunContextSchema` lets its keys be null, and a parent graph that uses it hands its context down. */
type Nullable<Key> = Key extends keyof typeof RunContextSchema.shape ? null : never;
type ContextSchema = AnnotationRoot<{ [Key in keyof RunContext]: BaseChannel<RunContext[Key] | Nullable<Key>> }>;

export type MemoryAgent = CompiledStateGraph<
  typeof MemoryState.State,
  typeof MemoryState.Update,
  typeof START | "recall" | "model" | "tools" | "remember",
  typeof MemoryState,
  typeof MemoryState,
  ContextSchema
>;

const OPTIONS: OptionNames<MemoryAgentOptions> = {
  ...NODES_OPTIONS,
  ...{ budget: true, overlap: true, queueTimeoutMs: true, checkpointer: true, name: true },
};

/**
 * A compiled graph with all five memories: recall → model ⇄ tools → remember.
 *
 * @example
 * const agent = createMemoryAgent({ memory, model });
 * await agent.invoke({ messages: "I keep bees." }, { configurable: { thread_id: "t" }, context: { userId: "ann" } });
 */
export function createMemoryAgent(options: MemoryAgentOptions): MemoryAgent {
  const setup = resolveSetup(options);
  warnOfUnknownOptions("createMemoryAgent", options, OPTIONS, setup.runtime.warnOnce, SYNONYMS);
  const { memory, overlap = "queue", queueTimeoutMs, checkpointer, name = "memory_agent" } = options;
  if (overlap !== "queue" && overlap !== "refuse") throw badRequest('overlap must be "queue" or "refuse".');
  if (queueTimeoutMs !== undefined) wholeNumber("queueTimeoutMs", queueTimeoutMs);
  if (checkpointer !== undefined && checkpointer !== false) {
    throw badRequest("checkpointer can only be false: the agent keeps its threads in `memory`.");
  }
  const runs = new Runs(setup, {
    budget: agentBudget(options.budget),
    lockTimeoutMs: overlap === "refuse" ? 0 : queueTimeoutMs,
    keepsThreads: checkpointer !== false,
  });
  const nodes = nodesOf(setup, options, () => runs.current);
  // A run that throws is recorded from the state that its last node saw.
  const noted =
    <Update>(node: (state: NodeState, config: LangGraphRunnableConfig) => Promise<Update>) =>
    (state: NodeState, config: LangGraphRunnableConfig): Promise<Update> => {
      runs.current.state = state;
      return node(state, config);
    };
  const remember: typeof nodes.remember = async (state, config) => {
    const update = await nodes.remember(state, config);
    runs.current.stopReason = update.stopReason;
    return update;
  };

  const graph = new StateGraph(MemoryState, RunContextSchema)
    .addNode("recall", noted(nodes.recall))
    .addNode("model", noted(nodes.model))
    .addNode("tools", noted(nodes.tools))
    .addNode("remember", noted(remember))
    .addEdge(START, "recall")
    .addEdge("recall", "model")
    .addConditionalEdges("model", afterModel, ["tools", "remember"])
    .addConditionalEdges("tools", ({ stopReason }) => (stopReason ? "remember" : "model"), ["model", "remember"])
    .addEdge("remember", END)
    .compile({ checkpointer: checkpointer ?? memory.checkpointer, store: memory.store, name });
  return guardGraph(graph, runs) as unknown as MemoryAgent;
}

function afterModel({ messages }: NodeState): "tools" | "remember" {
  const last = messages.at(-1);
  return last?.type === "tool" || toolCallsOf(last).length > 0 ? "tools" : "remember";
}
