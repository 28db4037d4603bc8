import { readAll, readPage } from "../page.js";
import type { UserSpace } from "../space.js";
import { storedString } from "../stored-values.js";
import { type FactRecord, readFact, statusAt } from "./record.js";

/** The facts that are true at `now` and whose lookup entry has this prefix: all of them, or the last `limit` marked. */
export async function markedFacts(
  space: UserSpace,
  prefix: string,
  now: number,
  limit = Number.POSITIVE_INFINITY,
): Promise<FactRecord[]> {
  const namespace = space.namespace("facts");
  const ids = await readAll(space, "lookup", (item) => storedString(item.value?.id), prefix);
  const items = await space.runtime.items.getMany(ids.slice(-limit).map((key) => ({ namespace, key })));
  return items.flatMap((item) => (item && readFact(item)) ?? []).filter((fact) => statusAt(fact, now) === "current");
}

/** Those of the last `limit` facts to be learned that are true at `now`, newest first. */
export async function newestFacts(space: UserSpace, now: number, limit: number): Promise<FactRecord[]> {
  const { entries } = await readPage(space, "facts", { limit }, readFact);
  return entries.filter((fact) => statusAt(fact, now) === "current");
}
