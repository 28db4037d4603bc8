import type { StoredItem } from "../../storage/items.js";
import type { Statement } from "../facts/checks.js";
import { type FactRecord, lastStatedAt } from "../facts/record.js";
import { FactTable } from "../facts/table.js";
import { addFact } from "../facts/write.js";
import { type ForgottenEntry, forgottenWordingKey } from "../ledger.js";
import type { Area, UserSpace } from "../space.js";
import { type Transaction, transact } from "../transaction.js";
import type { Batch, Turn } from "./batch.js";
import { endOf, startOf, statedTime } from "./dates.js";
import { labelIndex, type Proposal } from "./proposals.js";

/**
 * Stores the proposals and takes their messages off the queue in one step, so that a job is safe to repeat.
 * Nothing is stored if what the model was shown has since been extracted, forgotten or erased.
 */
export function commitBatch(space: UserSpace, batch: Batch, known: FactRecord[], proposals: Proposal[]): Promise<void> {
  return transact(space, async (transaction) => {
    const table = new FactTable(transaction);
    const messages = batch.turns.map((turn) => turn.item);
    if (!(await unchanged(transaction, "ledger", batch.pending))) return;
    if (!(await unchanged(transaction, "messages", messages))) return;
    const stored: (string | undefined)[] = [];
    for (const proposal of proposals) {
      const turn = batch.turns[labelIndex(proposal.source, "m", batch.turns.length)] as Turn;
      const saidAt = turn.message.at.getTime();
      const forgotten = await transaction.get<ForgottenEntry>(
        "ledger",
        forgottenWordingKey(space.userId, proposal.text),
      );
      if (forgotten && saidAt <= forgotten.at) {
        stored.push(undefined);
        continue;
      }
      const label = proposal.action === "supersede" ? proposal.replaces : null;
      const oldId = known[labelIndex(label, "f", known.length)]?.id ?? stored[labelIndex(label, "n", stored.length)];
      const old = oldId === undefined ? undefined : await table.get(oldId);
      stored.push((await addFact(table, toStatement(proposal, turn, old))).id);
    }
    for (const { key } of batch.pending) transaction.delete("ledger", key);
  });
}

async function unchanged(transaction: Transaction, area: Area, items: StoredItem[]): Promise<boolean> {
  const keys = items.map((item) => item.key);
  await transaction.load(area, keys);
  const now = await Promise.all(keys.map((key) => transaction.stored(area, key)));
  return items.every((item, index) => item.id === now[index]?.id);
}

function toStatement(proposal: Proposal, { message }: Turn, old: FactRecord | undefined): Statement {
  const { text, category, importance, when, until } = proposal;
  const saidAt = message.at.getTime();
  const stated = when ? startOf(when, saidAt) : undefined;
  const began = stated ?? (category === "event" ? statedTime(message.text, saidAt) : undefined);
  // A plan is known from when it was told. And "I moved last month" follows a "lives in Rome" told last week.
  const earliest = old && lastStatedAt(old) <= saidAt ? lastStatedAt(old) : Number.NEGATIVE_INFINITY;
  const validFrom = Math.max(Math.min(began ?? saidAt, saidAt), earliest);
  const expiresAt = until ? endOf(until, saidAt) : undefined;
  return {
    ...{ category, validFrom, text: text.trim(), supersedes: old?.id },
    importance: Math.min(Math.max(importance, 0), 1),
    expiresAt: expiresAt !== undefined && expiresAt > validFrom ? expiresAt : undefined,
    sources: [{ threadId: message.threadId, messageId: message.id }],
  };
}
