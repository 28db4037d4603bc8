import { BaseListChatMessageHistory } from "@langchain/core/chat_history";
import { type BaseMessage, HumanMessage } from "@langchain/core/messages";
import { AsyncLocalStorageProviderSingleton } from "@langchain/core/singletons";
import { START, StateGraph } from "@langchain/langgraph";
import { resolveSetup } from "../../agent/options.js";
import { shownMessages } from "../../agent/request/shown.js";
import { userIdOf } from "../../agent/run-context.js";
import { MemoryState } from "../../agent/state.js";
import { remember } from "../../agent/turn/remember.js";
import { Turn } from "../../agent/turn/turn.js";
import { badRequest } from "../../errors.js";
import type { Memory } from "../../open-memory.js";

/** A thread as a LangChain message history. With a user, what is added can also be recalled in other threads. */
export class MemoryChatHistory extends BaseListChatMessageHistory {
  lc_namespace = ["mnemograph", "chat_history"];
  readonly #memory: Memory;
  readonly #threadId: string;
  readonly #userId: string | undefined;
  readonly #append: (messages: BaseMessage[]) => Promise<unknown>;

  constructor(memory: Memory, { threadId, userId }: { threadId: string; userId?: string }) {
    super();
    if (typeof threadId !== "string" || threadId === "") throw badRequest("threadId must be a non-empty string.");
    const setup = resolveSetup({ memory, episodes: false });
    const config = { configurable: { thread_id: threadId }, context: { userId } };
    const graph = new StateGraph(MemoryState)
      .addNode("remember", (state, node) =>
        remember(setup, state, { ...node, ...config, configurable: node.configurable }),
      )
      .addEdge(START, "remember")
      .compile({ checkpointer: memory.checkpointer });
    this.#memory = memory;
    this.#threadId = threadId;
    this.#userId = userIdOf(config);
    // Without the caller's config, a history used inside another graph would become a subgraph of that one.
    this.#append = (messages) =>
      AsyncLocalStorageProviderSingleton.runWithConfig({}, () => graph.invoke({ messages }, config), true);
  }

  async getMessages(): Promise<BaseMessage[]> {
    if (!(await this.#isThere())) return [];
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

  override async addMessages(messages: BaseMessage[]): Promise<void> {
    await this.#memory.threads.withLock(this.#threadId, async () => {
      await this.#memory.threads.create(this.#threadId, { userId: this.#userId });
      await this.#append(messages);
    });
  }

  /** Deletes the thread. What the user's memory has recorded of it stays. */
  override async clear(): Promise<void> {
    if (await this.#isThere()) await this.#memory.threads.delete(this.#threadId);
  }

  /** Throws if the thread is someone else's. */
  async #isThere(): Promise<boolean> {
    const thread = await this.#memory.threads.get(this.#threadId);
    if (thread?.userId != null) await this.#memory.threads.create(this.#threadId, { userId: this.#userId });
    return thread !== undefined;
  }
}
