import { badRequest } from "../../errors.js";
import { type MessageInput, readMessage, type StoredMessage } from "./input.js";

/** The thread of messages that are recorded without one. */
export const DEFAULT_THREAD = "(no thread)";

/** Checks the messages and returns them as they are stored. Messages without text are passed over. */
export function checkMessages(messages: readonly MessageInput[], threadId: string, at: number): StoredMessage[] {
  if (!Array.isArray(messages)) throw badRequest("The messages to record must be an array.");
  if (typeof threadId !== "string" || threadId === "") throw badRequest("threadId must be a non-empty string.");
  return Array.from(messages, (input, position) => ({ ...readMessage(input, position), threadId, at })).filter(
    ({ text }) => text.trim() !== "",
  );
}
