import { badRequest } from "../../errors.js";
import type { ItemPut } from "../../storage/items.js";
import { validDate } from "../../support/arguments.js";
import type { Runtime } from "../runtime.js";
import { type MessageInput, readMessage, type StoredMessage } from "./input.js";
import { messageKey, messagesNamespace } from "./keys.js";

/** The thread of messages that are recorded without one. */
export const DEFAULT_THREAD = "(no thread)";
const FIELDS = ["text"];

export interface RecordOptions {
  threadId?: string;
  /** When the messages were said. Default: now. */
  at?: Date;
}

/** Checks the messages and returns the puts that store each one once. Messages without text are passed over. */
export function messagePuts(
  runtime: Pick<Runtime, "clock">,
  userId: string,
  messages: readonly MessageInput[],
  { threadId = DEFAULT_THREAD, at = runtime.clock() }: RecordOptions = {},
): (ItemPut & { value: StoredMessage })[] {
  const namespace = messagesNamespace(userId);
  if (!Array.isArray(messages)) throw badRequest("The messages to record must be an array.");
  if (typeof threadId !== "string" || threadId === "") throw badRequest("threadId must be a non-empty string.");
  const time = validDate("at", at).getTime();
  return Array.from(messages, (input, position) => ({ ...readMessage(input, position), threadId, at: time }))
    .filter((value) => value.text.trim() !== "")
    .map((value) => ({ namespace, key: messageKey(threadId, value.id), value, fields: FIELDS, ifAbsent: true }));
}
