import { codeOf } from "../../errors.js";
import type { Checkpointer } from "../checkpointer.js";
import { readSteadily } from "../reader.js";
import { threadChanged } from "../refusals.js";
import { resealThread } from "../reseal.js";
import type { PruneRule } from "./choose.js";
import { planPrune } from "./plan.js";

const ATTEMPTS = 5;

/** Returns how many checkpoints it removed. Prunes of one thread must not overlap. */
export async function pruneThread(
  saver: Checkpointer,
  threadId: string,
  rule: PruneRule,
  pause: () => Promise<void>,
): Promise<number> {
  let total = 0;
  const attempt = async (): Promise<boolean> => {
    const tuples = saver.tuples(threadId, pause);
    for (const { change, removed } of await planPrune(tuples, rule)) {
      await pause();
      if (!(await tuples.reader.storage.rewrite(threadId, change))) return false;
      total += removed;
    }
    return true;
  };
  for (let attempts = 1; !(await readSteadily(attempt)); attempts++)
    if (attempts === ATTEMPTS) throw threadChanged(threadId);
  if (total > 0 && saver.codec.custom) await tryToReseal(saver, threadId, pause);
  return total;
}

/** What stays shares its bytes with what went, and they may be from an old key. The prune itself is done either way. */
async function tryToReseal(saver: Checkpointer, threadId: string, pause: () => Promise<void>): Promise<void> {
  try {
    await resealThread(saver.tuples(threadId, pause).reader, saver.codec);
  } catch (error) {
    if (codeOf(error) !== "corrupt_data") throw error;
  }
}
