import { BaseMessage, BaseMessageChunk } from "@langchain/core/messages";
import type { RunnableConfig } from "@langchain/core/runnables";
import type { LangGraphRunnableConfig, StreamMode } from "@langchain/langgraph";
import type { Graph } from "../../server/graphs.js";
import type { Order } from "./admit.js";
import { TASK_FAILED } from "./failures.js";
import type { Mode } from "./request.js";
import { toCheckpoint } from "./wire.js";

type Fields = Record<string, unknown>;
type Chunk = [namespace: string[], mode: StreamMode, data: unknown];

/** One attempt at a run, ready to start. */
export interface GraphRun {
  graph: Graph;
  input: unknown;
  config: LangGraphRunnableConfig;
  order: Order;
  isFromProject: boolean;
  /** Gives a promise while the run's readers are behind. */
  emit(name: string, data: unknown): Promise<void> | undefined;
}

/** The library's mode that one of the SDK's is made from. */
const SOURCE: Partial<Record<Mode, StreamMode>> = {
  "messages-tuple": "messages",
  lifecycle: "tasks",
  events: "values",
};

/** Runs a graph, and emits the events of the SDK's stream modes. */
export async function streamModes(run: GraphRun): Promise<void> {
  const { order, emit } = run;
  const modes = new Set<string>(order.modes);
  const partial = new PartialMessages(emit);
  const lifecycle = new Lifecycle(emit);
  const completes = run.isFromProject && modes.has("messages");
  for await (const [namespace, mode, data] of await chunksOf(run, completes ? ["values"] : [])) {
    if (completes && mode === "values" && namespace.length === 0) await partial.complete(Object(data).messages);
    if (mode === "tasks" && modes.has("lifecycle")) lifecycle.task(namespace, data as Fields);
    if (mode === "messages" && modes.has("messages")) await partial.add(...(data as [BaseMessage, unknown]));
    if (!modes.has(mode === "messages" ? "messages-tuple" : mode)) continue;
    // A model's tokens and a tool's events carry the namespace of the node that calls it.
    const inSubgraph = mode !== "messages" && namespace.length > (mode === "tools" ? 1 : 0);
    if (order.subgraphs || !inSubgraph)
      await emit([mode, ...(order.subgraphs ? namespace : [])].join("|"), withoutSecrets(mode, data));
  }
}

async function chunksOf({ graph, input, config, order, emit }: GraphRun, more: Mode[]): Promise<AsyncIterable<Chunk>> {
  const streamMode = [...new Set([...order.modes, ...more].map((mode) => SOURCE[mode] ?? mode))] as StreamMode[];
  const options = { ...config, streamMode, subgraphs: true };
  if (!order.modes.includes("events")) return (await graph.stream(input as never, options)) as AsyncIterable<Chunk>;
  return (async function* () {
    for await (const event of graph.streamEvents(input as never, { ...options, version: "v2" })) {
      if (event.event === "on_chain_stream" && event.run_id === config.runId) yield event.data.chunk as Chunk;
      else if (!event.tags?.includes("langsmith:hidden")) await emit("events", withoutErrorText(event, event.data));
    }
  })();
}

function withoutErrorText(event: object, data: object): object {
  return (data as Fields).error == null ? event : { ...event, data: { ...data, error: TASK_FAILED } };
}

/** A run's config holds its model, and a foreign error's words may hold a key too. */
export function withoutSecrets(mode: string, data: unknown): unknown {
  const fields = data as Fields;
  if (mode === "tasks" || mode === "tools") return showTask(fields);
  if (mode === "checkpoints") return showCheckpoint(fields);
  if (mode !== "debug") return data;
  const payload = fields.payload as Fields;
  return { ...fields, payload: fields.type === "checkpoint" ? showCheckpoint(payload) : showTask(payload) };
}

function showTask({ state, ...task }: Fields): Fields {
  return {
    ...task,
    ...(task.error != null && { error: TASK_FAILED }),
    ...(state != null && { checkpoint: toCheckpoint(state as RunnableConfig) }),
  };
}

function showCheckpoint({ values, metadata, next, tasks, config, parentConfig }: Fields): Fields {
  const [checkpoint, parent] = [config, parentConfig].map((each) => toCheckpoint(each as RunnableConfig));
  return {
    ...{ values, metadata, next, checkpoint, parent_checkpoint: parent },
    tasks: (tasks as Fields[] | undefined)?.map(showTask),
    config: { configurable: checkpoint },
    parent_config: parent ? { configurable: parent } : undefined,
  };
}

/** The SDK's "messages" mode: each part holds all of a message so far. */
class PartialMessages {
  readonly #sofar = new Map<string | undefined, BaseMessage>();
  readonly #completed = new Set<string | undefined>();

  constructor(private readonly emit: GraphRun["emit"]) {}

  add(message: BaseMessage, metadata: unknown): Promise<void> | undefined {
    const earlier = this.#sofar.get(message.id);
    if (!earlier) this.emit("messages/metadata", { [message.id ?? ""]: { metadata } });
    const isChunk = BaseMessageChunk.isInstance(message);
    const whole = isChunk && BaseMessageChunk.isInstance(earlier) ? earlier.concat(message) : message;
    this.#sofar.set(message.id, whole);
    if (!isChunk) this.#completed.add(message.id);
    return this.emit(isChunk ? "messages/partial" : "messages/complete", [whole]);
  }

  /** Sends those of a state's messages that have not been sent whole. */
  complete(messages: unknown): Promise<void> | undefined {
    const fresh = [messages].flat().filter((each) => BaseMessage.isInstance(each) && !this.#completed.has(each.id));
    for (const { id } of fresh as BaseMessage[]) this.#completed.add(id);
    return fresh.length > 0 ? this.emit("messages/complete", fresh) : undefined;
  }
}

/** The "lifecycle" mode: a subgraph starts with its first task, and ends with the task that called it. */
class Lifecycle {
  /** By the id of the calling task. */
  readonly #open = new Map<string, string[]>();

  constructor(private readonly emit: GraphRun["emit"]) {}

  task(namespace: string[], task: Fields): void {
    if ("input" in task) {
      // A number at the end counts the graphs that one task has called.
      const subgraph = namespace.slice(0, namespace.findLastIndex((label) => label.includes(":")) + 1);
      const caller = subgraph.at(-1)?.split(":").at(-1);
      if (caller === undefined || this.#open.has(caller)) return;
      this.#open.set(caller, subgraph);
      this.#send(subgraph, { event: "started" });
      return;
    }
    const subgraph = this.#open.get(task.id as string);
    if (!subgraph) return;
    this.#open.delete(task.id as string);
    if ((task.interrupts as unknown[] | undefined)?.length) this.#send(subgraph, { event: "interrupted" });
    else if (task.error == null) this.#send(subgraph, { event: "completed" });
    else this.#send(subgraph, { event: "failed", error: { error: "Error", message: TASK_FAILED } });
  }

  #send(namespace: string[], data: Fields): void {
    this.emit(["lifecycle", ...namespace].join("|"), { ...data, namespace });
  }
}
