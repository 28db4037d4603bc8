import { codeOf } from "../../errors.js";
import type { UserSpace } from "../space.js";
import { transact } from "../transaction.js";
import { FactTable } from "./table.js";

/** Counts one use of each fact. A failure, such as a full disk, must not cost the caller what was recalled. */
export async function countUse(space: UserSpace, ids: readonly string[]): Promise<void> {
  if (ids.length === 0) return;
  try {
    await transact(
      space,
      async (transaction) => {
        const table = new FactTable(transaction);
        await transaction.load("facts", ids);
        for (const id of ids) {
          const fact = await table.get(id);
          if (fact) await table.save({ ...fact, accessCount: fact.accessCount + 1, lastAccessedAt: space.now() });
        }
      },
      { embed: false },
    );
  } catch (error) {
    space.runtime.warn({ code: codeOf(error), message: "The use of recalled facts could not be counted." });
  }
}
