import { LRUCache } from "lru-cache";
import type { Tuples } from "../tuples.js";

/** The last of several branches that `updateState` made from the past is the newest checkpoint, but a branch all the same. */
export class Branches {
  /** Two runs on the newest checkpoint would mix their writes, so only the first counts as a branch's. */
  readonly #started = new LRUCache<string, true>({ max: 10_000 });

  constructor(private readonly tuples: (threadId: string) => Tuples) {}

  /** True if a run that names this checkpoint is the first on such a branch. */
  async starts(threadId: string, id: string): Promise<boolean> {
    const place = `${threadId}\0${id}`;
    const tuples = this.tuples(threadId);
    const [named, before] = await tuples.reader.page("", id, 2);
    if (named?.id !== id || !before || named.parentId === before.id || this.#started.has(place)) return false;
    this.#started.set(place, true);
    return (await tuples.build(named, [])).metadata?.source === "update";
  }
}
