import { onTestFinished } from "vitest";
import { createMemoryServer } from "../../src/serve/index.js";
import { listen } from "../../src/server/listen.js";
import { testMemory } from "./memory.js";

/** A server on a loopback port of its own, stopped when the running test ends. */
export async function testServer(options = {}) {
  const memory = options.memory ?? (await testMemory());
  const server = await createMemoryServer({ ...options, memory, limits: { drainMs: 1000, ...options.limits } });
  const { url, close } = await listen(server, { host: "127.0.0.1", port: 0 });
  onTestFinished(close);
  return { memory, url, close };
}
