import { z } from "zod";
import { MnemographError } from "../../../errors.js";
import { type Route, route } from "../../../server/http/route.js";
import { dataLine, SERVER_SENT_EVENTS, type StreamFormat, stream } from "../../../server/http/streams.js";
import { id, json } from "../../../server/routes/shapes.js";
import type { Tenant } from "../../../server/tenant.js";
import { runRequest } from "../request.js";
import { type Part, runGraph } from "../run.js";
import { toWire } from "../wire.js";

function namedEvents(tenant: Tenant): StreamFormat<Part> {
  const encode = ({ event, data }: Part): string =>
    `event: ${event.replace(/[\r\n]/g, " ")}\n${dataLine(toWire(tenant, data))}`;
  return {
    headers: SERVER_SENT_EVENTS.headers,
    heartbeat: SERVER_SENT_EVENTS.heartbeat,
    encode,
    failure: ({ type: _, error, ...rest }) =>
      encode({ event: "error", data: { ...rest, error: rest.code, message: error } }),
  };
}

export const sdkRunRoutes: Route[] = [
  route({
    method: "POST",
    path: "/assistants/search",
    summary: "List the graphs. A graph's name is its assistant id",
    access: "read",
    body: z.object({ graph_id: id.nullish(), offset: z.int().min(0).default(0), limit: z.int().min(1).default(10) }),
    response: z.array(z.object({ assistant_id: id, graph_id: id, name: id, config: json, metadata: json })),
    handle: async ({ service, body: { graph_id, offset, limit } }) =>
      [...service.graphs.keys()]
        .filter((name) => name === (graph_id ?? name))
        .slice(offset, offset + limit)
        .map((name) => ({ assistant_id: name, graph_id: name, name, config: {}, metadata: {} })),
  }),
  route({
    method: "POST",
    path: "/threads/{threadId}/runs/stream",
    summary: "Run a graph, or resume it from an interrupt, and stream the run",
    access: "write",
    body: runRequest,
    events: z.unknown(),
    handle: (call) =>
      stream<Part>(call, namedEvents(call.tenant), (sink) => runGraph(call, call.params.threadId, call.body, sink)),
  }),
  route({
    method: "POST",
    path: "/threads/{threadId}/runs/wait",
    summary: "Run a graph and answer with its last state",
    access: "write",
    body: runRequest,
    response: z.unknown(),
    async handle(call) {
      let values: object = {};
      let interrupts: object | undefined;
      const send = ({ event, data }: Part): void => {
        if (event !== "values") return;
        if (Object.hasOwn(data ?? {}, "__interrupt__")) interrupts = data as object;
        else values = data as object;
      };
      const request = { ...call.body, stream_mode: "values" as const, stream_subgraphs: false };
      await runGraph(call, call.params.threadId, request, { send, behind: () => undefined });
      return toWire(call.tenant, interrupts ? { ...values, ...interrupts } : values);
    },
  }),
  route({
    method: "POST",
    path: "/threads/{threadId}/runs/{runId}/cancel",
    summary: "Cancel a run that this server is streaming",
    access: "write",
    async handle({ service, tenant, params }) {
      const run = service.runs.get(tenant.stored(params.threadId));
      if (run?.runId !== params.runId) throw new MnemographError("not_found", "This server has no such run going.");
      run.controller.abort(new MnemographError("cancelled", "The run was cancelled."));
    },
  }),
];
