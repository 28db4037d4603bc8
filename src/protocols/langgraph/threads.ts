import type { StateSnapshot } from "@langchain/langgraph";
import { z } from "zod";
import type { ThreadInfo } from "../../checkpoint/thread-info.js";
import { badRequest, MnemographError } from "../../errors.js";
import { type Actor, graphOfThread } from "../../server/access/index.js";
import { type Graph, graphFor, hasFactory } from "../../server/graphs.js";
import type { Call } from "../../server/http/route.js";
import { id, json } from "../../server/routes/shapes.js";
import { dueIn } from "../../server/runs/record.js";
import { FACTORY_CONFIG } from "../../server/thread-graph.js";
import { type checkpointRef, threadConfig, toWire } from "./wire.js";

export const threadStatus = z.enum(["idle", "busy", "interrupted", "error"]);
export const sdkThread = z
  .object({
    thread_id: id,
    created_at: z.date(),
    updated_at: z.date(),
    metadata: json,
    status: threadStatus,
    config: json,
    values: z.unknown(),
    interrupts: z.unknown(),
  })
  .meta({ id: "SdkThread" });

export type SdkThread = z.infer<typeof sdkThread>;

/** The graph that can read a thread's state. The built-in one shows the messages of a graph that is not served. */
export async function graphOf(
  actor: Actor,
  thread: ThreadInfo,
  accessContext: "threads.read" | "threads.update" = "threads.read",
): Promise<Graph> {
  const { service, tenant } = actor;
  const graph = (await graphOfThread(actor, thread))?.graph ?? (service.agent as unknown as Graph);
  if (!hasFactory(graph)) return graph;
  const kept = await service.runs.store.kept<object>(tenant.stored(thread.id), FACTORY_CONFIG);
  return graphFor(graph, { configurable: { ...kept } }, { accessContext, executionRuntime: null });
}

export async function stateOf(
  actor: Actor,
  thread: ThreadInfo,
  at: z.infer<typeof checkpointRef> = {},
  subgraphs?: boolean | null,
): Promise<StateSnapshot> {
  const graph = await graphOf(actor, thread);
  const state = await graph.getState(threadConfig(actor.tenant, thread.id, at), { subgraphs: subgraphs ?? false });
  if (at.checkpoint_id && !state.createdAt)
    throw new MnemographError("not_found", "The thread has no such checkpoint.");
  return state;
}

/** What a thread's row tells, without reading its state. */
export function outline(thread: ThreadInfo): Omit<SdkThread, "status" | "values" | "interrupts"> {
  const { id: thread_id, createdAt: created_at, updatedAt: updated_at, metadata } = thread;
  return { thread_id, created_at, updated_at, metadata, config: {} };
}

export async function describe(actor: Actor, thread: ThreadInfo): Promise<SdkThread> {
  const { service, tenant } = actor;
  const isBusy = (await service.runs.store.open(tenant.stored(thread.id))).some((run) => dueIn(run) <= 0);
  const { values, tasks, next } = await stateOf(actor, thread);
  const waiting = tasks.filter((task) => task.interrupts.length > 0);
  const isPaused = next.length > 0 || waiting.length > 0;
  return {
    ...outline(thread),
    status: isBusy ? "busy" : tasks.some((task) => task.error) ? "error" : isPaused ? "interrupted" : "idle",
    values: toWire(tenant, values),
    interrupts: toWire(tenant, Object.fromEntries(waiting.map((task) => [task.id, task.interrupts]))),
  };
}

/** Changes the state of a thread of one of the operator's graphs, between its runs. */
export async function changeState<T>(call: Call, thread: ThreadInfo, change: (graph: Graph) => Promise<T>): Promise<T> {
  const { service, tenant, controller } = call;
  const graph = await graphOf(call, thread, "threads.update");
  if (graph === (service.agent as unknown))
    throw badRequest("The agent's state changes only by its runs. For a graph of your own, set the thread's graph_id.");
  const checked = (): Promise<T> =>
    change(graph).catch((error: unknown) => {
      if ((error as Error | undefined)?.name !== "InvalidUpdateError") throw error;
      throw badRequest("The graph cannot take this update. Check its values, and name one of its nodes in as_node.");
    });
  if (Symbol.for("mnemograph.locksItsThread") in graph) return checked();
  return service.memory.threads.withLock(tenant.stored(thread.id), checked, { signal: controller.signal });
}
