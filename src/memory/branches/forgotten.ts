import type { BaseMessage } from "@langchain/core/messages";
import { lastForgetting } from "../epoch.js";
import { forbids, forgottenItemKey, type Grave } from "../ledger.js";
import { refKey } from "../message-log.js";
import { digestOf } from "../messages/digest.js";
import type { UserSpace } from "../space.js";
import { Transaction } from "../transaction.js";
import { homeOf, readBranches } from "./entries.js";
import { besideOf } from "./holding.js";

/** Tells whether a message that a thread's checkpoints still hold was forgotten. It writes nothing. */
export async function forgottenIn(
  space: UserSpace,
  threadId: string,
): Promise<(message: BaseMessage) => Promise<boolean>> {
  const transaction = new Transaction(space);
  if ((await lastForgetting(transaction)) === undefined) return async () => false;
  const entries = (await readBranches(transaction, threadId))?.entries ?? [];
  return async ({ id = "", text }) => {
    const digest = digestOf(text);
    // A message that was sent again has a new id, and one that was masked has another digest.
    const entry =
      entries.findLast((known) => known.id === id && known.digest === digest) ??
      entries.findLast((known) => known.live && known.id === id) ??
      entries.findLast((known) => known.live && known.digest === digest);
    if (entry?.state === "forgotten") return true;
    const version = { ref: homeOf(threadId, entry ?? { id }), digest: entry?.digest ?? digest };
    for (const ref of [version.ref, besideOf(version)]) {
      const grave = await transaction.get<Grave>("ledger", forgottenItemKey("messages", refKey(ref)));
      if (forbids(grave, version.digest)) return true;
    }
    return false;
  };
}
