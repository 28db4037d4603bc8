import { once } from "node:events";
import { serve } from "@hono/node-server";
import { onTestFinished } from "vitest";
import { createMemoryServer } from "../../src/server/index.js";
import { testMemory } from "./memory.js";

/** A server on a loopback port of its own, stopped when the running test ends. */
export async function testServer(options = {}) {
  const memory = options.memory ?? (await testMemory());
  const server = await createMemoryServer({ ...options, memory });
  const http = serve({ fetch: server.app.fetch, port: 0, hostname: "127.0.0.1" });
  await once(http, "listening");
  onTestFinished(async () => {
    http.close();
    http.closeAllConnections();
    await server.close();
  });
  return { memory, url: `http://127.0.0.1:${http.address().port}` };
}
