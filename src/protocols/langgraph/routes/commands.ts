import { isSupportedChannel, matchesSubscription } from "@langchain/langgraph/stream";
import { z } from "zod";
import { badRequest, codeOf } from "../../../errors.js";
import { findThread } from "../../../server/access/index.js";
import { messageFor } from "../../../server/http/errors.js";
import { type Call, type Route, route } from "../../../server/http/route.js";
import { dataLine, SERVER_SENT_EVENTS, stream } from "../../../server/http/streams.js";
import { id, json } from "../../../server/routes/shapes.js";
import { seqNow } from "../../../server/runs/record.js";
import { validate } from "../../../server/validate.js";
import { admit, checkpointOf, waitingIn } from "../admit.js";
import { Assistants } from "../assistants.js";
import { answeredBy } from "../channels.js";
import { command, type RunRequest, runRequest } from "../request.js";
import { recentRuns, runEvents, type ThreadEvent, threadEvents } from "../thread-events.js";
import { stateOf } from "../threads.js";
import { toWire } from "../wire.js";

type Handler = (call: Call, threadId: string, params: Record<string, unknown>) => Promise<object>;

const LONGEST_TIMER_MS = 2 ** 31 - 1;

const answer = z.object({ interrupt_id: id, response: z.unknown().optional() });
const responding = runRequest.pick({ config: true, context: true, metadata: true, strict_resume: true }).extend({
  ...command.omit({ resume: true }).shape,
  ...answer.partial().shape,
  responses: z.array(answer).min(1).optional(),
});

async function start(call: Call, threadId: string, request: RunRequest): Promise<string> {
  const { plan, order } = await admit(call, threadId, { ...request, if_not_exists: "create" }, "channels");
  await call.service.runs.start(plan, order);
  return plan.id;
}

/** Input to a thread that waits at an interrupt is its answer, except for the agent, which takes it as a new turn. */
const startRun: Handler = async (call, threadId, params) => {
  const request = validate(runRequest, { multitask_strategy: params.multitaskStrategy, ...params }, "params");
  const { graph_id } = await new Assistants(call).get(request.assistant_id);
  const isTurn =
    call.service.graphs.get(graph_id) === (call.service.agent as unknown) && "messages" in Object(request.input);
  const mayAnswer = request.input != null && !isTurn && !checkpointOf(request).checkpoint_id;
  const waiting = mayAnswer ? await waitingIn(call, threadId) : [];
  if (waiting.length > 1 && answeredBy(request.input).length === 0)
    throw badRequest(`The thread waits at ${waiting.length} interrupts. Answer them with input.respond.`);
  const answering = waiting.length > 0 && { input: null, command: { resume: request.input } };
  return { run_id: await start(call, threadId, { ...request, ...answering }) };
};

const respond: Handler = async (call, threadId, params) => {
  const { responses, interrupt_id, response, update, goto, ...request } = validate(responding, params, "params");
  const answers = responses ?? [validate(answer, { interrupt_id, response }, "params")];
  const { metadata } = await call.tenant.thread(threadId);
  if ((await waitingIn(call, threadId)).length === 0) throw badRequest("The thread waits at no interrupt.");
  const resume = Object.fromEntries(answers.map((each) => [each.interrupt_id, each.response]));
  const labelled = await new Assistants(call).find(String(metadata.assistant_id));
  const assistant_id = String(labelled?.graph_id === metadata.graph_id ? metadata.assistant_id : metadata.graph_id);
  return { run_id: await start(call, threadId, { ...request, assistant_id, command: { resume, update, goto } }) };
};

const getState: Handler = async (call, threadId, params) => {
  const { keys } = validate(z.object({ keys: z.array(z.string()).optional() }), params, "params");
  const thread = await findThread(call, threadId);
  const state = thread && (await stateOf(call, thread));
  const values = Object.entries(state?.values ?? {}).filter(([key]) => keys?.includes(key) ?? true);
  const { checkpoint_id: id, checkpoint_ns: ns } = state?.config.configurable ?? {};
  return { values: toWire(call.tenant, Object.fromEntries(values)), checkpoint: id && { id, ns } };
};

interface Tree {
  namespace: string[];
  status: string;
  graph_name?: string;
  children?: Tree[];
}

/** The graphs of the newest run, as far as it has come. */
const getTree: Handler = async (call, threadId) => {
  const run = (await recentRuns(call, call.tenant.stored(threadId))).at(-1);
  if (!run) throw badRequest("The thread has no recent run.");
  const root: Tree = { namespace: [], status: "running", graph_name: run.graph };
  const trees = new Map([["", root]]);
  const sofar = AbortSignal.any([call.controller.signal, AbortSignal.timeout(run.status === "running" ? 100 : 30_000)]);
  try {
    for await (const { method, params } of runEvents(call, run, sofar)) {
      if (method !== "lifecycle") continue;
      const { namespace } = params;
      const { event: status, graph_name } = params.data as { event: string; graph_name?: string };
      const known = trees.get(namespace.join("|"));
      const tree = Object.assign(known ?? { namespace, graph_name }, { status });
      trees.set(namespace.join("|"), tree);
      const parent = trees.get(namespace.slice(0, -1).join("|")) ?? root;
      if (!known) parent.children = [...(parent.children ?? []), tree];
    }
  } catch (error) {
    if (codeOf(error) !== "deadline_exceeded") throw error;
  }
  return { tree: root };
};

const HANDLERS = new Map<string, Handler>([
  ["run.start", startRun],
  ["input.respond", respond],
  ["state.get", getState],
  ["agent.getTree", getTree],
]);

const EVENTS = {
  headers: SERVER_SENT_EVENTS.headers,
  heartbeat: SERVER_SENT_EVENTS.heartbeat,
  encode: (event: ThreadEvent | undefined): string =>
    event ? `id: ${event.event_id}\nevent: ${event.method}\n${dataLine(event)}` : ": subscribed\n\n",
};

export const commandRoutes: Route[] = [
  route({
    method: "POST",
    path: "/threads/{threadId}/commands",
    summary: `A command of the thread protocol: ${[...HANDLERS.keys()].join(", ")}`,
    access: "write",
    endUsers: true,
    body: z.object({ id: z.int().min(0), method: z.string(), params: json.default({}) }),
    response: z.unknown(),
    async handle(call) {
      const { service, tenant, params, body } = call;
      const refusal = (error: string, message: string): object => ({ type: "error", id: body.id, error, message });
      const handler = HANDLERS.get(body.method);
      if (!handler) return refusal("unknown_command", `The commands are: ${[...HANDLERS.keys()].join(", ")}.`);
      const [previous] = await service.runs.store.ended(tenant.stored(params.threadId), 1);
      const meta = { thread_id: params.threadId, applied_through_seq: Math.max(seqNow(), (previous?.seq ?? 0) + 2) };
      try {
        return { type: "success", id: body.id, result: await handler(call, params.threadId, body.params), meta };
      } catch (error) {
        if (codeOf(error) !== "bad_request") throw error;
        return refusal("invalid_argument", messageFor(call, error));
      }
    },
  }),
  route({
    method: "POST",
    path: "/threads/{threadId}/stream/events",
    summary: "Subscribe to a thread: the events of its newest run, and then of each later one",
    access: "read",
    endUsers: true,
    body: z.object({
      channels: z.array(z.string().refine(isSupportedChannel, "is not a channel of the protocol")),
      namespaces: z.array(z.array(z.string())).optional(),
      depth: z.int().min(0).optional(),
      since: z.int().min(0).optional(),
    }),
    events: z.unknown(),
    handle: (call) =>
      stream<ThreadEvent | undefined>(call, EVENTS, async (sink) => {
        const { service, controller, expiresAt = Number.POSITIVE_INFINITY } = call;
        const expiry = setTimeout(() => controller.abort(), Math.min(expiresAt - Date.now(), LONGEST_TIMER_MS));
        sink.send(undefined);
        try {
          for await (const event of threadEvents(call, call.params.threadId, call.body.since, call.signal)) {
            if (matchesSubscription(event as never, call.body as never)) sink.send(event);
            await sink.behind();
          }
        } catch (error) {
          // The SDK subscribes again after a stream has ended, with a new token or at another server.
          if (!call.signal.aborted && !service.runs.closing) throw error;
        } finally {
          clearTimeout(expiry);
        }
      }),
  }),
];
