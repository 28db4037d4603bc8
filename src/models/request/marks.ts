import type { BaseMessage } from "@langchain/core/messages";
import { shared } from "../../support/shared.js";

/** A copy of a message with some fields changed. Stored messages are never edited in place. */
export function withFields<Message extends BaseMessage>(message: Message, fields: object): Message {
  const { lc_kwargs: _given, lc_serializable: _serializable, lc_namespace: _namespace, ...own } = message;
  return new (message.constructor as new (fields: object) => Message)({ ...own, ...fields });
}

/** What the builder of a request knows about one of its messages, and a provider's cache can use. */
export interface RequestMarks {
  /** Later requests will begin with everything up to here, so it is worth a cache mark. */
  cache?: boolean;
  /** The length of the text that was appended for this turn only. A cache mark goes before it. */
  passing?: number;
}

const marks = shared("marks", () => new WeakMap<BaseMessage, RequestMarks>());

/** Marks a message that was made for one request. The marks are not part of it, so no client can send them on. */
export function mark<Message extends BaseMessage>(message: Message, given: RequestMarks): Message {
  marks.set(message, { ...marks.get(message), ...given });
  return message;
}

export function marksOf(message: BaseMessage): RequestMarks {
  return marks.get(message) ?? {};
}

/** Puts the marks of a request back on copies of its messages. LangChain's agent copies the system message, for one. */
export function withMarksOf(built: BaseMessage[], messages: BaseMessage[]): BaseMessage[] {
  const marked = built.filter((message) => marks.has(message));
  return messages.map((message, at) => {
    const isCopyOf = ({ id, type }: BaseMessage): boolean =>
      type === message.type && (type === "system" ? at === 0 : id !== undefined && id === message.id);
    const original = marks.has(message) ? undefined : marked.find(isCopyOf);
    if (!original) return message;
    const { cache, passing } = marksOf(original);
    const sameEnd = passing && message.text.endsWith(original.text.slice(-passing));
    return mark(withFields(message, {}), { cache, passing: sameEnd ? passing : undefined });
  });
}
