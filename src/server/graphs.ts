import type { RunnableConfig } from "@langchain/core/runnables";
import { type CompiledStateGraph, MessagesAnnotation, START, StateGraph } from "@langchain/langgraph";
import { badRequest, MnemographError } from "../errors.js";
import { type Memory, runtimeOf } from "../open-memory.js";

export const BUILT_IN_GRAPH = "agent";

export type Graph = CompiledStateGraph<unknown, unknown, string>;

type GraphLike = { stream: unknown; getState: unknown } | { compile: unknown };

/** A compiled graph, a StateGraph, or a function that makes one. */
export type GraphSource = GraphLike | ((memory: Memory) => GraphLike | Promise<GraphLike>) | ProjectGraph;

export type JsonSchemas = Partial<Record<"state" | "input" | "output" | "config", object>>;

/** Why a factory is called, as LangGraph's own server tells it. */
export type FactoryRuntime =
  | { accessContext: "threads.create_run"; executionRuntime: { context: unknown } }
  | { accessContext: "assistants.read" | "threads.read" | "threads.update"; executionRuntime: null };

/** An entry of langgraph.json. A function there is a factory, which is given the config of each run. */
export class ProjectGraph {
  constructor(
    readonly exported: unknown,
    /** The schemas of the graph and, as "graph|node", of its subgraphs, read from its TypeScript types. */
    readonly typedSchemas: () => Promise<Record<string, JsonSchemas> | undefined>,
    readonly description?: string,
  ) {}
}

const origins = new WeakMap<Graph, { project: ProjectGraph; build(made: unknown): Graph }>();

/** Copies of the graphs that keep their threads in `memory`, whatever they were compiled with. */
export async function openGraphs(memory: Memory, sources: Record<string, GraphSource>): Promise<Map<string, Graph>> {
  const graphs = new Map<string, Graph>();
  for (const [name, source] of Object.entries(sources)) {
    const build = (made: unknown): Graph => onMemory(memory, name, made);
    if (source instanceof ProjectGraph) {
      const graph = build(await sampleOf(memory, name, source));
      origins.set(graph, { project: source, build });
      graphs.set(name, graph);
    } else graphs.set(name, build(typeof source === "function" ? await source(memory) : source));
  }
  return graphs;
}

function onMemory(memory: Memory, name: string, source: unknown): Graph {
  const made = source as Partial<Graph & { compile(): Graph; graph: Graph }> | undefined;
  // LangChain's createAgent keeps its compiled graph in `graph`.
  const graph = made?.compile?.() ?? made?.graph ?? made;
  if (typeof graph?.getState !== "function" || typeof graph.withConfig !== "function")
    throw badRequest(`graphs.${name} must be a LangGraph graph, or a function that returns one.`);
  return Object.assign(graph.withConfig({}) as Graph, { checkpointer: memory.checkpointer });
}

/** What stands for a factory's graphs where there is no config. */
async function sampleOf(memory: Memory, name: string, { exported }: ProjectGraph): Promise<unknown> {
  if (typeof exported !== "function") return exported;
  try {
    return await exported({ configurable: {} }, { accessContext: "assistants.read", executionRuntime: null });
  } catch {
    const message = `The factory of the graph "${name}" fails without a config, so only the LangGraph routes can run it.`;
    runtimeOf(memory).warn({ code: "bad_request", message });
    return new StateGraph(MessagesAnnotation)
      .addNode("needs_config", () => Promise.reject(badRequest(message)))
      .addEdge(START, "needs_config");
  }
}

export const projectOf = (graph: Graph): ProjectGraph | undefined => origins.get(graph)?.project;
export const hasFactory = (graph: Graph): boolean => typeof projectOf(graph)?.exported === "function";

/** The clients of a graph in langgraph.json were written against LangGraph's own server, and get its defaults. */
export function isFromProject(graphs: ReadonlyMap<string, Graph>, name: string): boolean {
  return origins.has(graphs.get(name) as Graph);
}

/** The graph itself, or what its factory makes of this config. */
export async function graphFor(graph: Graph, config: RunnableConfig, runtime: FactoryRuntime): Promise<Graph> {
  const origin = origins.get(graph);
  const factory = origin?.project.exported;
  return origin && typeof factory === "function" ? origin.build(await factory(config, runtime)) : graph;
}

export function graphNamed(graphs: ReadonlyMap<string, Graph>, name: string): Graph {
  const graph = graphs.get(name);
  if (graph) return graph;
  throw new MnemographError("not_found", `There is no such graph. Choose from: ${[...graphs.keys()].join(", ")}.`);
}
