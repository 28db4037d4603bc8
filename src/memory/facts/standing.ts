import type { StoredItem } from "../../storage/items.js";
import type { UserSpace } from "../space.js";
import { type FactRecord, readFact } from "./record.js";

const records = new WeakMap<StoredItem, FactRecord | null>();
const lists = new WeakMap<readonly StoredItem[], FactRecord[]>();

/** Every fact of any status, in the order in which they were stored. They are held in memory: do not change them. */
export async function allFacts(space: UserSpace): Promise<FactRecord[]> {
  const namespace = space.namespace("facts");
  const items = await space.runtime.search.held(namespace);
  const known = lists.get(items);
  if (known) return known;
  const facts: FactRecord[] = [];
  for (const item of items) {
    let fact = records.get(item);
    if (fact === undefined) {
      fact = (item.namespace.length === namespace.length && readFact(item)) || null;
      records.set(item, fact);
    }
    if (fact) facts.push(fact);
  }
  lists.set(items, facts);
  return facts;
}
