import type { FactTable } from "../facts/table.js";
import type { MessageRef } from "../facts/types.js";
import { forbids, forgottenItemKey, type Grave } from "../ledger.js";
import { holdersOf, MESSAGE_FIELDS, refKey, type StoredMessage, storedDigest, storedMessage } from "../message-log.js";
import type { Transaction } from "../transaction.js";
import { type Shelved, shelfKey, shelve } from "./shelf.js";

/** One version of a recorded message. Forks share it, and it is recalled while any thread holds it. */
export interface Version {
  ref: MessageRef;
  digest: string;
}

export type Found =
  | { is: "recorded"; message: StoredMessage }
  | { is: "shelved"; shelved: Shelved }
  | { is: "forgotten" }
  | { is: "unknown" };

/** Where a version is recorded while a fork still holds another version under its own id. */
export function besideOf({ ref, digest }: Version): MessageRef {
  return ref.messageId.endsWith(`~${digest}`) ? ref : { ...ref, messageId: `${ref.messageId}~${digest}` };
}

/** Reads all that `find` needs in one round trip. */
export async function preload(
  transaction: Transaction,
  versions: readonly Version[],
  options?: { expectNone: boolean },
): Promise<void> {
  const refs = versions.flatMap((version) => [version.ref, besideOf(version)].map((ref) => ({ ...version, ref })));
  const keys = refs.map(({ ref }) => refKey(ref));
  await transaction.loadAll(
    {
      messages: keys,
      ledger: keys.map((key) => forgottenItemKey("messages", key)),
      shelf: refs.map(({ ref, digest }) => shelfKey(ref, digest)),
    },
    options,
  );
}

export async function find(transaction: Transaction, version: Version): Promise<Found> {
  const { digest } = version;
  for (const ref of [version.ref, besideOf(version)]) {
    const grave = await transaction.get<Grave>("ledger", forgottenItemKey("messages", refKey(ref)));
    if (forbids(grave, digest)) return { is: "forgotten" };
    const message = await recordedAt(transaction, ref);
    if (message && storedDigest(message) === digest) return { is: "recorded", message };
    const shelved = await transaction.get<Shelved>("shelf", shelfKey(ref, digest));
    if (storedMessage(shelved?.message)) return { is: "shelved", shelved: shelved as Shelved };
  }
  return { is: "unknown" };
}

export async function recordedAt(transaction: Transaction, ref: MessageRef): Promise<StoredMessage | undefined> {
  return storedMessage(await transaction.get("messages", refKey(ref)));
}

export function heldBy(message: StoredMessage, threads: readonly string[]): StoredMessage {
  const isPlain = threads.length === 1 && threads[0] === message.threadId;
  return { ...message, threads: isPlain ? undefined : [...threads] };
}

function setHolders(transaction: Transaction, message: StoredMessage, threads: readonly string[]): void {
  const key = refKey({ threadId: message.threadId, messageId: message.id });
  transaction.put("messages", key, heldBy(message, threads), { fields: MESSAGE_FIELDS });
}

export function hold(transaction: Transaction, threadId: string, message: StoredMessage): void {
  if (!holdersOf(message).includes(threadId)) setHolders(transaction, message, [...holdersOf(message), threadId]);
}

/** Takes a thread off these messages' holders, and returns those that no thread holds any more. */
export function letGo(transaction: Transaction, threadId: string, messages: readonly StoredMessage[]): StoredMessage[] {
  return messages.filter((message) => {
    const others = holdersOf(message).filter((holder) => holder !== threadId);
    if (others.length > 0) setHolders(transaction, message, others);
    return others.length === 0;
  });
}

export function release(table: FactTable, threadId: string, messages: readonly StoredMessage[]): Promise<void> {
  return shelve(table, letGo(table.transaction, threadId, messages));
}
