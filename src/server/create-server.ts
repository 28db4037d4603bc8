import type { Hono } from "hono";
import type { MemoryAgentOptions } from "../agent/index.js";
import { plainObject } from "../arguments.js";
import { inspectorRoutes } from "../inspector/index.js";
import { type Memory, runtimeOf } from "../open-memory.js";
import { buildApp } from "./http/dispatch.js";
import { Gate } from "./http/gate.js";
import { ModelCatalog, type ModelSource } from "./models.js";
import { ROUTES } from "./routes/index.js";
import { Service } from "./service.js";
import { type SettingsInput, settingsSchema } from "./settings.js";
import { validate } from "./validate.js";

export interface MemoryServerOptions extends SettingsInput {
  memory: Memory;
  /** By name: a definition as for `createModels`, or a chat model. "default" is otherwise the memory's model. */
  models?: Record<string, ModelSource>;
  /** For the agent, in every tenant's runs. */
  tools?: MemoryAgentOptions["tools"];
}

export interface MemoryServer {
  /** Mount it with `yours.route("/memory", app)`, or serve `app.fetch`. */
  readonly app: Hono;
  /** Refuses new work, and waits for what is running. The memory stays open. */
  close(): Promise<void>;
}

export async function createMemoryServer(options: MemoryServerOptions): Promise<MemoryServer> {
  plainObject("The options", options);
  const { memory, models = {}, tools, ...rest } = options;
  const settings = validate(settingsSchema, rest, "The server's options");
  const service = new Service(memory, settings, await ModelCatalog.open(models, runtimeOf(memory).model), tools);
  const app = buildApp(service, new Gate(service), ROUTES, inspectorRoutes());
  return { app, close: () => service.activity.drain(settings.limits.drainMs) };
}
