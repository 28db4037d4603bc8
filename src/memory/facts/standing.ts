import type { StoredItem } from "../../storage/items.js";
import type { UserSpace } from "../space.js";
import { type FactRecord, readFact } from "./record.js";

const records = new WeakMap<StoredItem, FactRecord | null>();
/** The last list of each user, under its first item. The next list mostly has the same items in the same places. */
const lists = new WeakMap<
  StoredItem,
  { items: readonly StoredItem[]; read: (FactRecord | null)[]; facts: FactRecord[] }
>();

/** Every fact of any status, in the order in which they were stored. They are held in memory: do not change them. */
export async function allFacts(space: UserSpace): Promise<FactRecord[]> {
  const namespace = space.namespace("facts");
  const items = await space.runtime.search.held(namespace);
  const [first] = items;
  if (!first) return [];
  const last = lists.get(first);
  if (last?.items === items) return last.facts;
  const read = items.map((item, place) => {
    let fact = last?.items[place] === item ? last.read[place] : records.get(item);
    if (fact === undefined) {
      fact = (item.namespace.length === namespace.length && readFact(item)) || null;
      records.set(item, fact);
    }
    return fact;
  });
  const facts = read.includes(null) ? read.filter((fact) => fact !== null) : (read as FactRecord[]);
  lists.set(first, { items, read, facts });
  return facts;
}
