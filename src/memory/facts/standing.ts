import type { StoredItem } from "../../storage/items.js";
import type { UserSpace } from "../space.js";
import { type FactRecord, readFact } from "./record.js";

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
