import { badRequest, throwIfAborted } from "../../errors.js";
import type { Runtime } from "../runtime.js";
import { type MessageInput, readMessage, type StoredMessage } from "./input.js";
import { messageKey, messagesNamespace } from "./keys.js";

/** The thread of messages that are recorded without one. */
const DEFAULT_THREAD = "default";
const FIELDS = ["text"];

export interface RecordOptions {
  threadId?: string;
  /** When the messages were said. Default: now. */
  at?: Date;
  signal?: AbortSignal;
}

/** Stores all of the messages or none, and returns those that are new. Messages without text are passed over. */
export async function recordMessages(
  runtime: Pick<Runtime, "search" | "clock">,
  userId: string,
  messages: readonly MessageInput[],
  { threadId = DEFAULT_THREAD, at = runtime.clock(), signal }: RecordOptions = {},
): Promise<StoredMessage[]> {
  const namespace = messagesNamespace(userId);
  if (!Array.isArray(messages)) throw badRequest("The messages to record must be an array.");
  if (typeof threadId !== "string" || threadId === "") throw badRequest("threadId must be a non-empty string.");
  if (!(at instanceof Date) || Number.isNaN(at.getTime())) throw badRequest("at must be a valid Date.");
  const values = Array.from(messages, (input, position) => ({
    ...readMessage(input, position),
    threadId,
    at: at.getTime(),
  })).filter((message) => message.text.trim() !== "");
  throwIfAborted(signal);
  if (values.length === 0) return [];
  const puts = values.map((value) => ({
    namespace,
    key: messageKey(threadId, value.id),
    value,
    fields: FIELDS,
    ifAbsent: true,
  }));
  const result = await runtime.search.write({ puts }, { signal });
  return values.filter((_, index) => result?.ids[index] != null);
}
