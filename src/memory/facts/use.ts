import { codeOf } from "../../errors.js";
import type { UserSpace } from "../space.js";
import { transact } from "../transaction.js";
import { readFact } from "./record.js";
import { FactTable } from "./table.js";

/** Counts one use of each fact that the transaction has not changed otherwise. */
export async function stageUses({ transaction, written }: FactTable, ids: readonly string[]): Promise<void> {
  await transaction.load("facts", ids);
  for (const id of ids.filter((id) => !written.has(id))) {
    const item = await transaction.stored("facts", id);
    const fact = item && readFact(item);
    if (!item || !fact) continue;
    const { value, fields, updatedAt, expiresAt, ttlMs } = item;
    const use = { accessCount: fact.accessCount + 1, lastAccessedAt: transaction.space.now() };
    transaction.put("facts", id, { ...value, ...use }, { fields, updatedAt, expiresAt, ttlMs });
  }
}

/** Counts one use of each fact. A failure, such as a full disk, must not cost the caller what was recalled. */
export async function countUse(space: UserSpace, ids: readonly string[]): Promise<void> {
  try {
    await transact(space, (transaction) => stageUses(new FactTable(transaction), ids), { embed: false });
  } catch (error) {
    space.runtime.warn({ code: codeOf(error), message: "The use of recalled facts could not be counted." });
  }
}
