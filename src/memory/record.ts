import type { ItemPut } from "../storage/items.js";
import { noticeFacts } from "./facts/notice.js";
import { FactTable } from "./facts/table.js";
import type { Time } from "./input.js";
import { forgottenItemKey, type PendingEntry, pendingKey } from "./ledger.js";
import type { StoredMessage } from "./messages/index.js";
import type { UserSpace } from "./space.js";
import { type Transaction, transact } from "./transaction.js";

export interface RecordOptions {
  /** Default: "(no thread)". */
  threadId?: string;
  /** When the messages were said. Default: now. */
  at?: Time;
  /** False keeps these messages from fact extraction. */
  extract?: boolean;
  signal?: AbortSignal;
}

/** Stores the new messages, their "Remember: …" facts and their place in the extraction queue: all or none. */
export function storeMessages(
  space: UserSpace,
  puts: (ItemPut & { value: StoredMessage })[],
  { extract, signal }: { extract: boolean; signal?: AbortSignal },
): Promise<StoredMessage[]> {
  const keys = puts.map((put) => put.key);
  const graves = keys.map((key) => forgottenItemKey("messages", key));
  const work = async (transaction: Transaction): Promise<StoredMessage[]> => {
    await Promise.all([transaction.load("messages", keys), transaction.load("ledger", graves)]);
    const table = new FactTable(transaction);
    const added: StoredMessage[] = [];
    for (const [index, { key, value: message, fields }] of puts.entries()) {
      if (await transaction.get("messages", key)) continue;
      if (await transaction.get("ledger", graves[index] as string)) continue;
      transaction.put("messages", key, message, { fields });
      added.push(message);
      if (message.role === "user") await noticeFacts(table, message);
      if (!extract || !isReadByExtraction(message)) continue;
      const entry: PendingEntry = { threadId: message.threadId, messageId: message.id };
      transaction.put("ledger", pendingKey(entry), entry);
    }
    return added;
  };
  return transact(space, work, { signal });
}

// Of the assistant's words only questions are read, to make sense of the answers.
function isReadByExtraction({ role, text }: StoredMessage): boolean {
  return role === "user" || (role === "assistant" && /[?？؟]/.test(text));
}
