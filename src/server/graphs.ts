import type { CompiledStateGraph } from "@langchain/langgraph";
import { badRequest, MnemographError } from "../errors.js";
import type { Memory } from "../open-memory.js";

export const BUILT_IN_GRAPH = "agent";

export type Graph = CompiledStateGraph<unknown, unknown, string>;

type GraphLike = { stream: unknown; getState: unknown } | { compile: unknown };

/** A compiled graph, a StateGraph, or a function that makes one. */
export type GraphSource = GraphLike | ((memory: Memory) => GraphLike | Promise<GraphLike>);

/** Copies of the graphs that keep their threads in `memory`, whatever they were compiled with. */
export async function openGraphs(memory: Memory, sources: Record<string, GraphSource>): Promise<Map<string, Graph>> {
  const graphs = new Map<string, Graph>();
  for (const [name, source] of Object.entries(sources)) {
    const made = (typeof source === "function" ? await source(memory) : source) as
      | Partial<Graph & { compile(): Graph; graph: Graph }>
      | undefined;
    // LangChain's createAgent keeps its compiled graph in `graph`.
    const graph = made?.compile?.() ?? made?.graph ?? made;
    if (typeof graph?.getState !== "function" || typeof graph.withConfig !== "function")
      throw badRequest(`graphs.${name} must be a LangGraph graph, or a function that returns one.`);
    graphs.set(name, Object.assign(graph.withConfig({}) as Graph, { checkpointer: memory.checkpointer }));
  }
  return graphs;
}

export function graphNamed(graphs: ReadonlyMap<string, Graph>, name: string): Graph {
  const graph = graphs.get(name);
  if (graph) return graph;
  throw new MnemographError("not_found", `There is no such graph. Choose from: ${[...graphs.keys()].join(", ")}.`);
}
