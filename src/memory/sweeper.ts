import { codeOf } from "../errors.js";
import type { Runtime } from "./runtime.js";

const LONGEST_PAUSE_MS = 10 * 60_000;
const SHORTEST_PAUSE_MS = 1000;

/** Deletes expired items and idle threads, at opening and from time to time. It keeps no process alive. */
export async function startSweeper(
  { items, threads, warn }: Runtime,
  threadTtlMs?: number,
): Promise<{ stop(): Promise<void> }> {
  const sweep = async (): Promise<void> => {
    try {
      await items.deleteExpired();
      if (threadTtlMs !== undefined) await threads.expire({ idleMs: threadTtlMs });
    } catch (error) {
      warn({ code: codeOf(error), message: "Expired data could not be deleted. It will be tried again." });
    }
  };
  await sweep();
  let last = Promise.resolve();
  const pause = Math.min(Math.max((threadTtlMs ?? Number.POSITIVE_INFINITY) / 4, SHORTEST_PAUSE_MS), LONGEST_PAUSE_MS);
  const timer = setInterval(() => {
    last = last.then(sweep);
  }, pause).unref();
  return {
    stop(): Promise<void> {
      clearInterval(timer);
      return last;
    },
  };
}
