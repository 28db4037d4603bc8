import { type SpawnOptions, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Starts a server and resolves, with the way to end it, once its output matches `ready`. */
export async function serverProcess(command: string, args: string[], ready: RegExp, options: SpawnOptions = {}) {
  const server = spawn(command, args, { ...options, stdio: ["ignore", "pipe", "pipe"] });
  const abandon = () => server.kill("SIGQUIT");
  process.once("exit", abandon);
  const ended = once(server, "close").finally(() => process.off("exit", abandon));
  let log: string | undefined = "";
  await new Promise<void>((resolve, reject) => {
    const read = (chunk: Buffer) => {
      if (log === undefined) return;
      log += chunk;
      if (!ready.test(log)) return;
      log = undefined;
      resolve();
    };
    server.stdout?.on("data", read);
    server.stderr?.on("data", read);
    ended.then(() => reject(new Error(`${command} did not start:\n${log}`)), reject);
  });
  return async (signal: NodeJS.Signals) => {
    server.kill(signal);
    await ended;
  };
}

/** Whether a program is on the PATH. Says so when it is not, and in CI fails, since nothing may be skipped there. */
export function installed(program: string): boolean {
  if (spawnSync(program, ["--version"]).status === 0) return true;
  if (process.env.CI === "true") throw new Error(`${program} is not on the PATH, and CI may not skip its tests.`);
  process.stderr.write(`${program} is not on the PATH, so its tests are skipped.\n`);
  return false;
}
