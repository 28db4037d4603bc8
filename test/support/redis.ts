import { rmSync } from "node:fs";
import { Redis } from "ioredis";
import { PASSWORD, serverFolder } from "./postgres.js";
import { freePort, installed, serverProcess } from "./server-process.js";

export const hasRedis = () => installed("redis-server");

/** Starts a Redis of its own on a free loopback port, with an append-only file. */
export async function startRedis() {
  const folder = serverFolder();
  const port = await freePort();
  const settings = { port, bind: "127.0.0.1", dir: folder, save: "", appendonly: "yes", requirepass: PASSWORD };
  const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]);
  const launch = () => serverProcess("redis-server", args, /Ready to accept connections/);
  let end = await launch();
  let prefixes = 0;
  const url = `redis://:${PASSWORD}@127.0.0.1:${port}`;
  return {
    url,
    port,
    /** The URL of a key prefix that nothing has used. */
    newUrl: () => `${url}?keyPrefix=test${++prefixes}:`,
    async call(command: string, ...values: (string | number)[]) {
      const client = new Redis(url);
      return client.call(command, ...values).finally(() => client.disconnect());
    },
    crash: () => end("SIGKILL"),
    async start() {
      end = await launch();
    },
    async close() {
      await end("SIGKILL");
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
