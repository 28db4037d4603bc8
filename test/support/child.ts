import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { onTestFinished } from "vitest";
import { compiled } from "./compiled.js";

/** Runs a TypeScript file in its own process, optionally under a wrapper command, and reads its output by line. */
export function child(script: URL, args: string[], wrapper: string[] = []) {
  const [command, ...rest] = [...wrapper, process.execPath, compiled(script), ...args];
  const running = spawn(command, rest, { stdio: ["pipe", "pipe", "inherit"] });
  const exited = once(running, "close");
  const lines = createInterface({ input: running.stdout })[Symbol.asyncIterator]();
  const kill = () => running.kill("SIGKILL") && exited;
  onTestFinished(async () => void (await kill()));
  return {
    lines,
    next: async () => (await lines.next()).value,
    send: (line) => running.stdin.write(`${line}\n`),
    kill,
    exited,
  };
}
