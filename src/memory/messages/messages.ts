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

  readonly get = async (ref: MessageRef): Promise<RecordedMessage | undefined> =>
    (await readMessages(this.#space, [ref]))[0];

  /**
   * All of them, oldest first.
   * @example await memory.user("ann").messages.list({ threadId: "trip" });
   */
  async list(filter: MessageFilter = {}): Promise<RecordedMessage[]> {
    const messages = await readAll(this.#space, "messages", reader(filter));
    return messages.sort((a, b) => a.at.getTime() - b.at.getTime());
  }

  /**
   * As `list`, a page at a time, the last recorded first.
   * @example const { messages, cursor } = await memory.user("ann").messages.page({ limit: 20 });
   */
  async page(options: MessageFilter & PageOptions = {}): Promise<{ messages: RecordedMessage[]; cursor?: string }> {
    const read = reader(options);
    const { entries, ...rest } = await readPage(this.#space, "messages", options, read);
    return { messages: entries, ...rest };
  }

  /** Removes a recorded message, the replies that repeat it, its episode, and the facts that came from it alone. */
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
