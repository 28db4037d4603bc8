import type { MessageRef } from "../facts/types.js";
import { FORGOTTEN_ITEM, forbids, forgottenItemKey, type Grave } from "../ledger.js";
import { refKey, refOf, storedDigest, storedMessage } from "../message-log.js";
import { threadKeyPrefix } from "../messages/keys.js";
import { readAll } from "../page.js";
import type { Intake } from "../record.js";
import type { UserSpace } from "../space.js";
import { storedString } from "../stored-values.js";
import type { Said } from "./align.js";
import type { Entry } from "./entries.js";
import { release } from "./holding.js";
import type { Conversation } from "./plan.js";

// Format 1 recorded messages without their branches. These run once for a thread, when memory first follows it.

/** Where a fork's messages were recorded, or forgotten, under the thread that it was made from. */
export async function findOrigins(space: UserSpace, unknown: readonly Said[]): Promise<Map<Said, MessageRef>> {
  const origins = new Map<Said, MessageRef>();
  if (unknown.length === 0) return origins;
  const byId = new Map(unknown.map((said) => [said.id, said]));
  await readAll(space, "messages", ({ value }) => {
    const message = storedMessage(value);
    const said = message && byId.get(message.id);
    if (said && storedDigest(message) === said.digest) origins.set(said, refOf(message));
  });
  const graves = new Map(
    await readAll(space, "ledger", ({ key, value }) => [key, value as unknown as Grave] as const, FORGOTTEN_ITEM),
  );
  const threads = new Set([...graves.values()].flatMap(({ threadId }) => storedString(threadId) ?? []));
  for (const said of unknown) {
    const refs = [...threads].map((threadId) => ({ threadId, messageId: said.id }));
    const buried = refs.find((ref) => forbids(graves.get(forgottenItemKey("messages", refKey(ref))), said.digest));
    if (buried) origins.set(said, buried);
  }
  return origins;
}

/** Takes back what was recorded after the last message that the thread still has, on a branch that it has left. */
export async function releaseAbandoned(
  { table, threadId }: Intake,
  conversation: Conversation,
  entries: readonly Entry[],
): Promise<void> {
  const ids = new Set(conversation.said.map(({ id }) => id));
  if (!conversation.heldLately || !conversation.said.some(({ past }) => past) || entries.length === 0) return;
  const recorded = await readAll(
    table.transaction.space,
    "messages",
    ({ value }) => storedMessage(value),
    threadKeyPrefix(threadId),
  );
  const newest = recorded.findLastIndex(({ id }) => ids.has(id));
  const later = newest < 0 ? [] : recorded.slice(newest + 1);
  if (later.length === 0) return;
  // `user.record` may have added messages under this thread's id that were never in it.
  const held = await conversation.heldLately(later.map(({ id }) => id));
  await release(
    table,
    threadId,
    later.filter(({ id }) => held.has(id)),
  );
}
