import { badRequest } from "../../errors.js";
import type { GlobalOptions } from "../options.js";
import { plural, print } from "../output.js";
import { withStoredMemory } from "../session.js";

export async function run(
  options: GlobalOptions & { keepLast?: number; olderThan?: number; idle?: number },
): Promise<void> {
  const { keepLast, idle } = options;
  const olderThan = options.olderThan === undefined ? undefined : new Date(Date.now() - options.olderThan);
  const prunes = keepLast !== undefined || olderThan !== undefined;
  if (!prunes && idle === undefined) throw badRequest("Say what to remove: --keep-last, --older-than or --idle.");
  const report = await withStoredMemory(options, async ({ threads }) => ({
    checkpoints: prunes ? (await threads.prune({ keepLast, olderThan })).checkpoints : 0,
    expiredThreads: idle === undefined ? 0 : (await threads.expire({ idleMs: idle })).threads,
  }));
  print(
    options,
    report,
    `Removed ${plural(report.checkpoints, "checkpoint")} and ${plural(report.expiredThreads, "idle thread")}.`,
  );
}
