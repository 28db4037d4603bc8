import { randomUUID } from "node:crypto";
import { type BaseMessage, BaseMessageChunk } from "@langchain/core/messages";
import type { StreamMode } from "@langchain/langgraph";
import { throwIfAborted } from "../../errors.js";
import { RunWatcher } from "../../server/chat/run-watcher.js";
import { graphNamed } from "../../server/graphs.js";
import type { Call } from "../../server/http/route.js";
import type { Sink } from "../../server/http/sink.js";
import { TenantStore } from "../../server/tenant-store.js";
import { configOf, inputOf, type RunRequest } from "./request.js";
import { checkpointRef, TASK_FAILED, threadConfig, toCheckpoint } from "./wire.js";

export interface Part {
  event: string;
  data: unknown;
}

/** Runs a graph on a thread for the SDK. Its first part, sent once the thread is its own, names the run. */
export async function runGraph(call: Call, threadId: string, request: RunRequest, sink: Sink<Part>): Promise<void> {
  const { service, tenant, controller } = call;
  const { memory, graphs, runs } = service;
  const graph = graphNamed(graphs, request.assistant_id);
  const isBuiltIn = graph === (service.agent as unknown);
  const input = inputOf(request, isBuiltIn);
  const config = await configOf(call, request, isBuiltIn);
  const checkpoint = request.checkpoint ?? {
    checkpoint_id: request.checkpoint_id ?? checkpointRef.safeParse(request.config?.configurable).data?.checkpoint_id,
  };
  const place = threadConfig(tenant, threadId, checkpoint).configurable;
  const stored = tenant.stored(threadId);
  const modes = new Set([request.stream_mode ?? "values"].flat());
  const runId = randomUUID();

  const run = async (): Promise<void> => {
    if (request.if_not_exists !== "create") await tenant.thread(threadId);
    const owner = (await memory.threads.get(stored))?.userId;
    const continues = request.input == null;
    const userId = (config.context?.userId as string | undefined) ?? (continues ? owner : undefined);
    const { metadata } = await memory.threads.create(stored, { userId: isBuiltIn ? userId : (userId ?? owner) });
    if (metadata.graph_id !== request.assistant_id)
      await memory.threads.update(stored, { metadata: { ...metadata, graph_id: request.assistant_id } });
    runs.set(stored, { runId, controller });
    sink.send({ event: "metadata", data: { run_id: runId, attempt: 1 } });

    const watcher = new RunWatcher(sink);
    const partial = new PartialMessages(sink);
    try {
      const chunks = await graph.stream(input as never, {
        ...config,
        context: { ...config.context, ...(userId !== undefined && { userId }) },
        configurable: { ...config.configurable, ...place },
        streamMode: [
          ...new Set([...modes].map((mode) => (mode === "messages-tuple" ? "messages" : mode))),
        ] as StreamMode[],
        subgraphs: true,
        store: new TenantStore(memory.store, tenant),
        callbacks: [watcher],
        signal: controller.signal,
      });
      for await (const [namespace, mode, data] of chunks as AsyncIterable<[string[], StreamMode, unknown]>) {
        // A model's tokens carry the namespace of the node that calls it.
        const inSubgraph = namespace.length > (mode === "messages" || mode === "tools" ? 1 : 0);
        if (inSubgraph && !request.stream_subgraphs && mode !== "messages") continue;
        const event = [mode, ...(request.stream_subgraphs ? namespace : [])].join("|");
        if (mode !== "messages" || modes.has("messages-tuple")) sink.send({ event, data: withoutSecrets(mode, data) });
        if (mode === "messages" && modes.has("messages")) partial.add(...(data as [BaseMessage, unknown]));
        await sink.behind();
      }
      throwIfAborted(controller.signal);
    } catch (error) {
      throw watcher.explain(error);
    } finally {
      runs.delete(stored);
    }
  };
  const refuses = (request.multitask_strategy ?? service.settings.agent.overlap ?? "").startsWith("re");
  await memory.threads.withLock(stored, run, { signal: controller.signal, timeoutMs: refuses ? 0 : undefined });
}

/** A run's config holds its model, and a foreign error's words may hold a key too. */
function withoutSecrets(mode: StreamMode, data: unknown): unknown {
  if ((mode === "tasks" || mode === "tools") && (data as { error?: unknown }).error != null)
    return { ...(data as object), error: TASK_FAILED };
  if (mode !== "checkpoints") return data;
  const { values, metadata, next, config } = data as Record<string, never>;
  return { values, metadata, next, checkpoint: toCheckpoint(config) };
}

/** The SDK's "messages" mode: each part holds all of a message so far. */
class PartialMessages {
  readonly #sofar = new Map<string | undefined, BaseMessage>();

  constructor(private readonly sink: Sink<Part>) {}

  add(message: BaseMessage, metadata: unknown): void {
    const earlier = this.#sofar.get(message.id);
    if (!earlier) this.sink.send({ event: "messages/metadata", data: { [message.id ?? ""]: { metadata } } });
    const isChunk = BaseMessageChunk.isInstance(message);
    const whole = isChunk && BaseMessageChunk.isInstance(earlier) ? earlier.concat(message) : message;
    this.#sofar.set(message.id, whole);
    this.sink.send({ event: isChunk ? "messages/partial" : "messages/complete", data: [whole] });
  }
}
