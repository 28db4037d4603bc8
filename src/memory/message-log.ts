import { badRequest } from "../errors.js";
import type { StoredItem } from "../storage/items.js";
import { plainObject } from "../support/arguments.js";
import type { MessageRef } from "./facts/types.js";
import { isStoredMessage, messageKey, type StoredMessage } from "./messages/index.js";
import type { UserSpace } from "./space.js";
import { storedString, storedTime } from "./stored-values.js";

export interface RecordedMessage extends Omit<StoredMessage, "at"> {
  at: Date;
}

/** Items of another shape are passed over. */
export function readRecorded({ value }: StoredItem<unknown>): RecordedMessage | undefined {
  return isStoredMessage(value) && storedTime(value.at) !== undefined
    ? { ...value, at: new Date(value.at) }
    : undefined;
}

export function refKey(ref: MessageRef): string {
  plainObject("A message reference", ref);
  if (!storedString(ref.threadId) || !storedString(ref.messageId)) {
    throw badRequest("A message is named by a threadId and a messageId, both non-empty strings.");
  }
  return messageKey(ref.threadId, ref.messageId);
}

/** Those that exist, in the order asked for. */
export async function readMessages(space: UserSpace, refs: readonly MessageRef[]): Promise<RecordedMessage[]> {
  const namespace = space.namespace("messages");
  const items = await space.runtime.items.getMany(refs.map((ref) => ({ namespace, key: refKey(ref) })));
  return items.flatMap((item) => (item && readRecorded(item)) ?? []);
}
