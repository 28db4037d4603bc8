import { clearUnownedCache } from "../../models/cache/index.js";
import { escapeName } from "../../storage/names.js";
import type { UserSpace } from "../space.js";
import { threadsOf } from "./threads.js";

/** How many of each were removed. Superseded and retired facts count too. */
export interface EraseReport {
  facts: number;
  episodes: number;
  messages: number;
  threads: number;
  jobs: number;
}

/** Safe to repeat after an interruption. A job in flight commits only if the messages that it read are still there. */
export async function erase(space: UserSpace): Promise<EraseReport> {
  const { items, search, storage, threads } = space.runtime;
  const owner = escapeName(space.userId);
  const report = { facts: 0, episodes: 0, messages: 0, threads: 0, jobs: await storage.jobs.remove(owner) };
  // Threads go first, since only the messages tell which of those without an owner are this user's.
  for (const threadId of await threadsOf(space)) if (await threads.delete(threadId)) report.threads++;
  for (const area of ["facts", "episodes", "messages"] as const)
    report[area] = await items.count(space.namespace(area));
  await items.deletePrefix(space.root);
  report.jobs += await storage.jobs.remove(owner);
  await clearUnownedCache(items);
  await search.forget(space.root);
  await storage.reclaim({ scrub: true });
  return report;
}
