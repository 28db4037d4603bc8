import { z } from "zod";
import { packageVersion } from "../../support/version.js";
import { type Route, route } from "../http/route.js";
import { openApiDocument } from "../openapi.js";
import { collectionRoutes } from "./collections.js";
import { daimonRoutes } from "./daimon.js";
import { episodeRoutes } from "./episodes.js";
import { factRoutes } from "./facts.js";
import { mcpRoutes } from "./mcp.js";
import { sdkRunRoutes } from "./sdk-runs.js";
import { sdkThreadRoutes } from "./sdk-threads.js";
import { json } from "./shapes.js";
import { threadRoutes } from "./threads.js";
import { userRoutes } from "./users.js";

let document: Record<string, unknown> | undefined;

export const healthRoute: Route = route({
  method: "GET",
  path: "/healthz",
  summary: 'Answers "ok" until the server begins to stop',
  access: "open",
  produces: "text/plain",
  handle: async () => new Response("ok"),
});

const serverRoutes: Route[] = [
  healthRoute,
  route({
    method: "GET",
    path: "/openapi.json",
    summary: "This document",
    access: "open",
    response: json,
    async handle() {
      document ??= openApiDocument(GROUPS);
      return document;
    },
  }),
  route({
    method: "GET",
    path: "/v1/me",
    summary: "What this key may do, and what the server offers",
    access: "read",
    response: z.object({
      tenant: z.string(),
      access: z.enum(["read-only", "read-write"]),
      keyed: z.boolean().describe("Whether the server has API keys."),
      models: z.array(z.string()),
      modelFree: z.boolean().describe("There is no model, so replies quote what was recalled."),
      collections: z.array(z.string()).describe("The configured ones."),
      uploadBytes: z.number(),
      version: z.string(),
    }),
    handle: async ({ service, tenant, canWrite }) => ({
      tenant: tenant.name,
      access: canWrite ? ("read-write" as const) : ("read-only" as const),
      keyed: service.settings.keys.length > 0,
      models: service.models.names,
      modelFree: service.models.modelFree,
      collections: service.collectionNames,
      uploadBytes: service.settings.limits.uploadBytes,
      version: packageVersion(),
    }),
  }),
];

const GROUPS: Record<string, Route[]> = {
  Server: serverRoutes,
  Users: userRoutes,
  Facts: factRoutes,
  Episodes: episodeRoutes,
  Threads: threadRoutes,
  Collections: collectionRoutes,
  Daimon: daimonRoutes,
  "LangGraph SDK": [...sdkThreadRoutes, ...sdkRunRoutes],
  MCP: mcpRoutes,
};

/** Every HTTP route of the server. */
export const ROUTES: readonly Route[] = Object.values(GROUPS).flat();
