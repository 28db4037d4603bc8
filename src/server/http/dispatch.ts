import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { type Context, Hono } from "hono";
import { MnemographError } from "../../errors.js";
import { traced } from "../../telemetry.js";
import { stopping } from "../activity.js";
import type { Service } from "../service.js";
import { validate } from "../validate.js";
import { parseJson, readBytes } from "./body.js";
import { errorResponse, messageOf, reportFailure, statusOf } from "./errors.js";
import { type Arrival, type Caller, type Gate, requireWrite } from "./gate.js";
import type { Call, Route } from "./route.js";

const PREFLIGHT = {
  "access-control-allow-methods": "GET, POST, PUT, PATCH, DELETE",
  "access-control-max-age": "600",
};

/**
 * The router for a table of routes and a static page. The checks are inside each route rather than in middleware,
 * so that they hold wherever the app is mounted and touch none of the host app's routes.
 */
export function buildApp(service: Service, gate: Gate, routes: readonly Route[], page?: Hono): Hono {
  const guarded =
    (answer: (context: Context, requestId: string) => Promise<Response>) =>
    async (context: Context): Promise<Response> => {
      const requestId = randomUUID();
      let response: Response;
      try {
        gate.checkSource(arrivalOf(context));
        if (service.activity.draining) throw stopping();
        response = await answer(context, requestId);
      } catch (error) {
        response = errorResponse(error, requestId);
      }
      addHeaders(response.headers, requestId, context.req.header("origin"), service.settings.origins);
      return response;
    };

  const app = new Hono();
  const pattern = (path: string): string => path.replace(/\{(\w+)\}/g, ":$1");
  for (const route of routes) {
    app.on(
      route.method,
      pattern(route.path),
      guarded((context, requestId) => {
        const socket = socketOf(context);
        const caller = route.access === "open" ? undefined : gate.admit(arrivalOf(context));
        return dispatch(route, context, {
          ...(caller as Caller),
          service,
          requestId,
          controller: new AbortController(),
          disconnect: socket && (() => socket.destroy()),
        });
      }),
    );
  }
  const preflight = guarded(async ({ req }) => {
    const allowed = { "access-control-allow-headers": req.header("access-control-request-headers") ?? "" };
    return new Response(null, { status: 204, headers: { ...PREFLIGHT, ...allowed } });
  });
  for (const path of new Set(routes.map((route) => route.path))) app.options(pattern(path), preflight);
  for (const path of new Set(page?.routes.map((route) => route.path))) {
    app.use(path, (context, next) =>
      guarded(async () => {
        await next();
        return context.res;
      })(context),
    );
  }
  if (page) app.route("/", page);
  return app.notFound(guarded(() => Promise.reject(new MnemographError("not_found", "There is no such route."))));
}

function socketOf({ env }: Context): Socket | undefined {
  return (env as { incoming?: IncomingMessage } | undefined)?.incoming?.socket;
}

function arrivalOf(context: Context): Arrival {
  const { req } = context;
  return {
    header: (name) => req.header(name) ?? (name === "host" ? new URL(req.url).host : undefined),
    socket: socketOf(context),
  };
}

function addHeaders(headers: Headers, requestId: string, origin: string | undefined, origins: string[]): void {
  headers.set("x-request-id", requestId);
  headers.set("x-content-type-options", "nosniff");
  if (!headers.has("cache-control")) headers.set("cache-control", "no-store");
  if (origin === undefined || !origins.includes(origin.toLowerCase())) return;
  headers.set("access-control-allow-origin", origin);
  headers.set("access-control-expose-headers", "x-request-id, retry-after, content-location");
  headers.append("vary", "origin");
}

async function dispatch(route: Route, context: Context, call: Call): Promise<Response> {
  const { service, controller, requestId } = call;
  const request = context.req.raw;
  if (request.signal.aborted) controller.abort();
  request.signal.addEventListener("abort", () => controller.abort());
  const attributes = { "http.request.method": route.method, "http.route": route.path };
  try {
    const answered = traced("request", attributes, () => answer(route, context, call));
    return await service.activity.track(answered, controller);
  } catch (error) {
    if (statusOf(error) >= 500 && !controller.signal.aborted) reportFailure(service.warn, requestId, error);
    return errorResponse(error, requestId, call.tenant?.presentMessage(messageOf(error)));
  }
}

async function answer(route: Route, { req }: Context, call: Call): Promise<Response> {
  if (route.access === "write") requireWrite(call);
  const { signal } = call.controller;
  const { bodyBytes, nesting } = call.service.settings.limits;
  const query = req.query();
  // URL parsers remove the segments "." and "..", so "-" stands for an id that is given in the query.
  const params = Object.entries<string>(req.param()).map(([name, id]) => [name, id === "-" ? (query[name] ?? id) : id]);
  const bytes = route.body && (await readBytes(req.raw, bodyBytes, signal));
  const result = await route.handle({
    ...call,
    request: req.raw,
    signal,
    params: Object.fromEntries(params),
    query: route.query && validate(route.query, query, "The query"),
    body: route.body && validate(route.body, bytes?.length ? parseJson(bytes, nesting) : {}, "The body"),
  });
  if (result instanceof Response) return result;
  return route.response ? Response.json(result) : new Response(null, { status: 204 });
}
