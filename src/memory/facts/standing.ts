import type { StoredItem } from "../../storage/items.js";
import { readPage } from "../page.js";
import type { UserSpace } from "../space.js";
import { type FactRecord, readFact, statusAt } from "./record.js";

const records = new WeakMap<StoredItem, FactRecord | undefined>();

/** Every fact of any status, in the order in which they were stored. They are held in memory: do not change them. */
export async function allFacts(space: UserSpace): Promise<FactRecord[]> {
  const namespace = space.namespace("facts");
  const facts: FactRecord[] = [];
  for (const item of await space.runtime.search.held(namespace)) {
    if (!records.has(item)) records.set(item, item.namespace.length === namespace.length ? readFact(item) : undefined);
    const fact = records.get(item);
    if (fact) facts.push(fact);
  }
  return facts;
}

/** Those of the last `limit` facts to be learned that are true at `now`, newest first. */
export async function newestFacts(space: UserSpace, now: number, limit: number): Promise<FactRecord[]> {
  const { entries } = await readPage(space, "facts", { limit }, readFact);
  return entries.filter((fact) => statusAt(fact, now) === "current");
}
