import type { StoredItem } from "../../storage/items.js";
import { plainObject } from "../../support/arguments.js";
import type { ForgetReport, MessageRef } from "../facts/types.js";
import { checkText, optional } from "../input.js";
import { holdersOf, type RecordedMessage, readMessages, readRecorded, storedMessage } from "../message-log.js";
import { type PageOptions, readAll, readPage } from "../page.js";
import { forgetMessage } from "../privacy/forget.js";
import type { UserSpace } from "../space.js";

export interface MessageFilter {
  /** Only the messages that this thread holds. */
  threadId?: string;
}

/** What one user and the assistant have said, on the live branch of each thread. */
export class Messages {
  readonly #space: UserSpace;

  constructor(space: UserSpace) {
    this.#space = space;
  }

  /**
   * Returns one recorded message, or `undefined`.
   *
   * @example
   * const message = await user.messages.get({ threadId: "trip", messageId: id });
   */
  readonly get = async (ref: MessageRef): Promise<RecordedMessage | undefined> =>
    (await readMessages(this.#space, [ref]))[0];

  /**
   * Returns all recorded messages, oldest first.
   *
   * @example
   * const messages = await user.messages.list({ threadId: "trip" });
   */
  async list(filter: MessageFilter = {}): Promise<RecordedMessage[]> {
    const messages = await readAll(this.#space, "messages", reader(filter));
    return messages.sort((a, b) => a.at.getTime() - b.at.getTime());
  }

  /**
   * Returns one page of messages, the most recently recorded first. The last page has no `cursor`.
   *
   * @example
   * const { messages, cursor } = await user.messages.page({ limit: 20 });
   */
  async page(options: MessageFilter & PageOptions = {}): Promise<{ messages: RecordedMessage[]; cursor?: string }> {
    const read = reader(options);
    const { entries, ...rest } = await readPage(this.#space, "messages", options, read);
    return { messages: entries, ...rest };
  }

  /**
   * Removes a recorded message, the replies that repeat it, its episode, and the facts that have no other source.
   *
   * @example
   * await user.messages.forget({ threadId: "trip", messageId: id });
   */
  readonly forget = (ref: MessageRef): Promise<ForgetReport> =>
    this.#space.traced("messages.forget", () => forgetMessage(this.#space, ref));
}

function reader(filter: MessageFilter): (item: StoredItem) => RecordedMessage | undefined {
  plainObject("The options", filter);
  const threadId = optional(filter.threadId, (id) => checkText("threadId", id, 10_000));
  return (item) => {
    const message = storedMessage(item.value);
    return message && (threadId === undefined || holdersOf(message).includes(threadId))
      ? readRecorded(item)
      : undefined;
  };
}
