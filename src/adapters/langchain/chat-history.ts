import { BaseListChatMessageHistory } from "@langchain/core/chat_history";
import { type BaseMessage, HumanMessage } from "@langchain/core/messages";
import { resolveSetup } from "../../agent/options.js";
import { shownMessages } from "../../agent/request/shown.js";
import { remember } from "../../agent/turn/remember.js";
import { Turn } from "../../agent/turn/turn.js";
import type { Memory } from "../../open-memory.js";
import { StoredThread } from "../stored-thread.js";

/** A thread as a LangChain message history. With a user, what is added can also be recalled in other threads. */
export class MemoryChatHistory extends BaseListChatMessageHistory {
  lc_namespace = ["mnemograph", "chat_history"];
  readonly #memory: Memory;
  readonly #threadId: string;
  readonly #userId: string | undefined;
  readonly #thread: StoredThread;

  constructor(memory: Memory, { threadId, userId }: { threadId: string; userId?: string }) {
    super();
    const setup = resolveSetup({ memory, episodes: false });
    this.#thread = new StoredThread(setup, { threadId, userId }, (state, config) => remember(setup, state, config));
    this.#memory = memory;
    this.#threadId = threadId;
    this.#userId = userId;
  }

  async getMessages(): Promise<BaseMessage[]> {
    if (!(await this.#thread.isThere())) return [];
    const messages = await this.#memory.threads.messages(this.#threadId);
    const config = { configurable: { thread_id: this.#threadId }, context: { userId: this.#userId, memory: "read" } };
    const turn = new Turn(this.#memory, config);
    await turn.open();
    if (turn.forgetting === undefined) return messages;
    // They go into a prompt, so what was forgotten is left out. The message added last makes every turn a past one.
    await turn.follow({ messages }, config, "none");
    return shownMessages([...messages, new HumanMessage("")], turn).slice(0, -1);
  }

  addMessage(message: BaseMessage): Promise<void> {
    return this.addMessages([message]);
  }

  override addMessages(messages: BaseMessage[]): Promise<void> {
    return this.#thread.append({ messages });
  }

  /** Deletes the thread. What the user's memory has recorded of it stays. */
  override clear(): Promise<void> {
    return this.#thread.delete();
  }
}
