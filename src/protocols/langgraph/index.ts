import { z } from "zod";
import { type Route, route } from "../../server/http/route.js";
import { json } from "../../server/routes/shapes.js";
import { packageVersion } from "../../support/version.js";
import { assistantRoutes } from "./routes/assistants.js";
import { commandRoutes } from "./routes/commands.js";
import { runRoutes } from "./routes/runs.js";
import { stateRoutes } from "./routes/state.js";
import { storeRoutes } from "./routes/store.js";
import { threadRoutes } from "./routes/threads.js";

export { langGraphPerformer } from "./perform.js";

/** The version of `@langchain/langgraph-api` whose answers these routes are tested against. Studio goes by it. */
const API_VERSION = "1.7.0";

export const langGraphRoutes: Route[] = [
  route({
    method: "GET",
    path: "/info",
    summary: "What the server offers, as Studio and Agent Chat UI ask it",
    access: "open",
    response: json,
    handle: async () => ({
      version: API_VERSION,
      mnemograph_version: packageVersion(),
      context: "js",
      flags: {
        assistants: true,
        crons: false,
        langsmith: false,
        langsmith_tracing_replicas: false,
        stream_lifecycle: true,
      },
    }),
  }),
  route({
    method: "GET",
    path: "/ok",
    summary: "The LangGraph server's health check",
    access: "open",
    response: z.object({ ok: z.boolean() }),
    handle: async () => ({ ok: true }),
  }),
  ...assistantRoutes,
  ...threadRoutes,
  ...stateRoutes,
  ...runRoutes,
  ...commandRoutes,
  ...storeRoutes,
];
