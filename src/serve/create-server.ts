import type { Server } from "node:http";
import type { Hono } from "hono";
import { inspectorRoutes } from "../inspector/index.js";
import { langGraphPerformer } from "../protocols/langgraph/index.js";
import { buildApp } from "../server/http/dispatch.js";
import { Gate } from "../server/http/gate.js";
import { type MemoryServerOptions, Service } from "../server/service.js";
import { Sockets } from "../server/socket/sockets.js";
import { ROUTES } from "./routes.js";

export interface MemoryServer {
  /** Mount it with `yours.route("/memory", app)`, or serve `app.fetch`. */
  readonly app: Hono;
  /** Adds WebSocket chat to the Node server that serves the app. `basePath` is where the app is mounted. */
  attach(server: Server, basePath?: string): void;
  /** Refuses new work, waits for what is running, and closes the WebSockets. The memory stays open. */
  close(): Promise<void>;
}

/**
 * The routes, the inspector and the access checks of `mnemograph serve`, for a server of your own.
 *
 * @example
 * const server = await createMemoryServer({ memory, models: { default: model } });
 * const response = await server.app.request("http://localhost/v1/users/ann/facts");
 * await server.close();
 */
export async function createMemoryServer(options: MemoryServerOptions): Promise<MemoryServer> {
  const service = await Service.open(options);
  service.runs.serve(langGraphPerformer(service));
  const gate = new Gate(service);
  const sockets = new Sockets(service, gate);
  return {
    app: buildApp(service, gate, ROUTES, inspectorRoutes()),
    attach: (server, basePath = "") => sockets.attach(server, basePath),
    async close() {
      await service.drain();
      await sockets.close();
    },
  };
}
