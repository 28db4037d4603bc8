import { badRequest } from "../../errors.js";
import { type Memory, runtimeOf } from "../../open-memory.js";
import { wholeNumber } from "../../support/arguments.js";
import type { GlobalOptions } from "../options.js";
import { plural, print } from "../output.js";
import { withMemory } from "../session.js";
import { untilSignal } from "../signals.js";

const HOUR_MS = 3_600_000;

export function run(options: GlobalOptions & { once?: boolean; consolidateEvery?: number }): Promise<void> {
  const { once = false, consolidateEvery: hours } = options;
  if (once && hours !== undefined) throw badRequest("--once has no schedule. Use `mnemograph consolidate` instead.");
  const everyMs = hours === undefined ? undefined : wholeNumber("--consolidate-every", hours, 1, 100_000) * HOUR_MS;
  const work = async (memory: Memory): Promise<void> => {
    if (!runtimeOf(memory).model && everyMs === undefined) {
      throw badRequest("Fact extraction needs a model. Set OPENAI_API_KEY or pass --model.");
    }
    if (!once) return untilStopped();
    const report = await memory.settle();
    const left = report.unfinished.length;
    print(options, report, left === 0 ? "No jobs are left." : `${plural(left, "job")} failed and will be tried again.`);
    if (left > 0) process.exitCode = 1;
  };
  return withMemory(options, work, { withModel: true, worker: !once, consolidation: { everyMs } });
}

async function untilStopped(): Promise<void> {
  // The runner's own timers let a process end.
  const keepAlive = setInterval(() => {}, HOUR_MS);
  const stopped = untilSignal();
  console.error("Running background jobs. Stop with Ctrl+C.");
  await stopped;
  clearInterval(keepAlive);
}
