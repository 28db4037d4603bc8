import { randomUUID } from "node:crypto";
import { z } from "zod";
import { matchesMetadata } from "../../../checkpoint/runs.js";
import type { ThreadInfo } from "../../../checkpoint/thread-info.js";
import { badRequest, MnemographError } from "../../../errors.js";
import { BUILT_IN_GRAPH, type Graph, graphNamed } from "../../../server/graphs.js";
import { type Call, type Route, route } from "../../../server/http/route.js";
import { flag, id, json, MOST_PER_PAGE } from "../../../server/routes/shapes.js";
import { checkData } from "../request.js";
import { checkpointRef, threadConfig, toCheckpoint, toThreadState, toWire } from "../wire.js";

const status = z.enum(["idle", "busy", "interrupted", "error"]);
const sdkThread = z
  .object({
    thread_id: id,
    created_at: z.date(),
    updated_at: z.date(),
    metadata: json,
    status,
    values: z.unknown(),
    interrupts: z.unknown(),
  })
  .meta({ id: "SdkThread" });
const sdkState = z.unknown().describe("The SDK's ThreadState.");
const limit = z.int().min(1).max(MOST_PER_PAGE).default(10);
const subgraphs = z.object({ subgraphs: flag });

/** The graph that last ran on a thread is the one that can read its state. */
function graphOf({ service: { graphs } }: Call, { metadata }: ThreadInfo): Graph {
  return graphs.get(String(metadata.graph_id)) ?? graphNamed(graphs, BUILT_IN_GRAPH);
}

async function describe(call: Call, thread: ThreadInfo): Promise<z.infer<typeof sdkThread>> {
  const { service, tenant } = call;
  const { values, tasks, next } = await graphOf(call, thread).getState(threadConfig(tenant, thread.id));
  const waiting = tasks.filter((task) => task.interrupts.length > 0);
  const stopped = tasks.some((task) => task.error) ? "error" : next.length > 0 ? "interrupted" : "idle";
  return {
    thread_id: thread.id,
    created_at: thread.createdAt,
    updated_at: thread.updatedAt,
    metadata: thread.metadata,
    status: service.runs.has(tenant.stored(thread.id)) ? "busy" : stopped,
    values: toWire(tenant, values),
    interrupts: toWire(tenant, Object.fromEntries(waiting.map((task) => [task.id, task.interrupts]))),
  };
}

async function stateOf(
  call: Call,
  threadId: string,
  at: z.infer<typeof checkpointRef>,
  subgraphs?: boolean | null,
): Promise<unknown> {
  const graph = graphOf(call, await call.tenant.thread(threadId));
  const state = await graph.getState(threadConfig(call.tenant, threadId, at), { subgraphs: subgraphs ?? false });
  if (at.checkpoint_id && !state.createdAt)
    throw new MnemographError("not_found", "The thread has no such checkpoint.");
  return toWire(call.tenant, toThreadState(state));
}

export const sdkThreadRoutes: Route[] = [
  route({
    method: "POST",
    path: "/threads",
    summary: "Create a thread",
    access: "write",
    body: z.object({
      thread_id: id.nullish(),
      metadata: json.nullish(),
      if_exists: z.enum(["raise", "do_nothing"]).nullish(),
      supersteps: z.null("is not supported").optional(),
      ttl: z.null("is not supported; set storage.threadTtlMs").optional(),
    }),
    response: sdkThread,
    async handle(call) {
      const { service, tenant, body } = call;
      const stored = tenant.stored(body.thread_id ?? randomUUID());
      const existing = await service.memory.threads.get(stored);
      if (existing && body.if_exists !== "do_nothing")
        throw new MnemographError("conflict", "The thread exists already.");
      const thread = existing ?? (await service.memory.threads.create(stored, { metadata: body.metadata ?? {} }));
      return describe(call, tenant.presentThread(thread));
    },
  }),
  route({
    method: "POST",
    path: "/threads/search",
    summary: "Find threads, the most recently used first",
    access: "read",
    body: z.object({
      metadata: json.nullish(),
      ids: z.array(id).nullish(),
      status: status.nullish(),
      values: json.nullish(),
      limit,
      offset: z.int().min(0).default(0),
      sort_by: z.literal("updated_at").nullish(),
      sort_order: z.literal("desc").nullish(),
    }),
    response: z.array(sdkThread),
    async handle(call) {
      const { metadata, ids, status, values, limit, offset } = call.body;
      const found: z.infer<typeof sdkThread>[] = [];
      let skipped = 0;
      for await (const thread of call.tenant.threads({})) {
        call.signal.throwIfAborted();
        if (!matchesMetadata(thread.metadata, metadata ?? {}) || (ids && !ids.includes(thread.id))) continue;
        const described = status || values ? await describe(call, thread) : undefined;
        if (status && described?.status !== status) continue;
        if (!matchesMetadata(described?.values as Record<string, unknown>, values ?? {}) || skipped++ < offset)
          continue;
        if (found.push(described ?? (await describe(call, thread))) === limit) break;
      }
      return found;
    },
  }),
  route({
    method: "GET",
    path: "/threads/{threadId}",
    summary: "Get a thread",
    access: "read",
    response: sdkThread,
    handle: async (call) => describe(call, await call.tenant.thread(call.params.threadId)),
  }),
  route({
    method: "PATCH",
    path: "/threads/{threadId}",
    summary: "Add to a thread's metadata",
    access: "write",
    body: z.object({ metadata: json.nullish() }),
    response: sdkThread,
    async handle(call) {
      const thread = await call.tenant.thread(call.params.threadId);
      const metadata = { ...thread.metadata, ...call.body.metadata };
      await call.service.memory.threads.update(call.tenant.stored(thread.id), { metadata });
      return describe(call, { ...thread, metadata });
    },
  }),
  route({
    method: "DELETE",
    path: "/threads/{threadId}",
    summary: "Delete a thread",
    access: "write",
    async handle({ service, tenant, params }) {
      await service.memory.threads.delete(tenant.stored(params.threadId));
    },
  }),
  route({
    method: "GET",
    path: "/threads/{threadId}/state",
    summary: "A thread's state",
    access: "read",
    query: subgraphs,
    response: sdkState,
    handle: (call) => stateOf(call, call.params.threadId, {}, call.query.subgraphs),
  }),
  route({
    method: "GET",
    path: "/threads/{threadId}/state/{checkpointId}",
    summary: "A thread's state at a checkpoint",
    access: "read",
    query: subgraphs,
    response: sdkState,
    handle: (call) =>
      stateOf(call, call.params.threadId, { checkpoint_id: call.params.checkpointId }, call.query.subgraphs),
  }),
  route({
    method: "POST",
    path: "/threads/{threadId}/state/checkpoint",
    summary: "A thread's state at a checkpoint, which may be a subgraph's",
    access: "read",
    body: z.object({ checkpoint: checkpointRef, subgraphs: z.boolean().nullish() }),
    response: sdkState,
    handle: (call) => stateOf(call, call.params.threadId, call.body.checkpoint, call.body.subgraphs),
  }),
  route({
    method: "POST",
    path: "/threads/{threadId}/state",
    summary: "Update the state of a thread of one of your own graphs",
    access: "write",
    body: z.object({
      values: z.unknown(),
      as_node: id.nullish(),
      checkpoint: checkpointRef.nullish(),
      checkpoint_id: id.nullish(),
    }),
    response: z.unknown(),
    async handle(call) {
      const { service, tenant, params, body, signal } = call;
      const graph = graphOf(call, await tenant.thread(params.threadId));
      if (graph === (service.agent as unknown)) throw badRequest("The agent's state changes only by its runs.");
      checkData(body.values);
      const config = threadConfig(tenant, params.threadId, body.checkpoint ?? body);
      const update = (): ReturnType<Graph["updateState"]> =>
        graph.updateState(config, body.values, body.as_node ?? undefined);
      const checkpoint = toCheckpoint(
        await service.memory.threads.withLock(tenant.stored(params.threadId), update, { signal }),
      );
      return toWire(tenant, { checkpoint, configurable: checkpoint });
    },
  }),
  route({
    method: "POST",
    path: "/threads/{threadId}/history",
    summary: "A thread's states, newest first",
    access: "read",
    body: z.object({
      limit,
      before: z.union([id, checkpointRef.extend({ configurable: checkpointRef.optional() })]).nullish(),
      metadata: json.nullish(),
      checkpoint: checkpointRef.nullish(),
    }),
    response: z.array(sdkState),
    async handle(call) {
      const { tenant, params, body } = call;
      const { before } = body;
      const graph = graphOf(call, await tenant.thread(params.threadId));
      const checkpoint_id = typeof before === "string" ? before : (before?.configurable ?? before)?.checkpoint_id;
      const states: unknown[] = [];
      for await (const state of graph.getStateHistory(threadConfig(tenant, params.threadId, body.checkpoint), {
        limit: body.limit,
        before: checkpoint_id ? { configurable: { checkpoint_id } } : undefined,
        filter: body.metadata ?? undefined,
      }))
        states.push(toWire(tenant, toThreadState(state)));
      return states;
    },
  }),
];
