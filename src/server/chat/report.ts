import { BaseMessage, type BaseMessageLike, coerceMessageLikeToMessage, ToolMessage } from "@langchain/core/messages";
import type { ContextEvent } from "../../agent/index.js";
import type { NodeUpdate } from "../../agent/state.js";
import { MnemographError } from "../../errors.js";
import { openCalls, toolCallsOf } from "../../memory/messages/tool-calls.js";
import type { Call } from "../http/route.js";
import type { Sink } from "../http/sink.js";
import type { ChatEvent } from "./events.js";
import { approvalIn, type Interrupt } from "./pending.js";
import type { ChatRequest } from "./request.js";

/** The agent's other nodes only tidy the thread. */
const AGENT_NODES = ["model", "tools", "remember"];

/** A graph's `messages` may hold anything. */
function toMessageIfAny(given: unknown): BaseMessage | undefined {
  try {
    return coerceMessageLikeToMessage(given as BaseMessageLike);
  } catch {
    return undefined;
  }
}

/** Turns a graph's streams into chat events. */
export class TurnReport {
  #started = false;
  #spoke = false;
  #newReply = false;
  #stopReason = "done";
  #usage: NodeUpdate["modelUsage"];
  #round: BaseMessage[] = [];

  constructor(
    private readonly call: Call,
    private readonly turn: ChatRequest,
    private readonly sink: Sink<ChatEvent>,
    /** For a graph of the operator's, the ids of the thread's messages. Its nodes may return those again. */
    private readonly earlier?: Set<string | undefined>,
  ) {}

  context({ memories, knowledge, tokens }: ContextEvent): void {
    this.#newReply = true;
    this.#send({ type: "context", memories: this.call.tenant.present(memories), knowledge, tokens });
  }

  token({ type, text }: BaseMessage): void {
    if (type !== "ai" || text === "") return;
    this.#send({ type: "text", text: this.#spoke && this.#newReply ? `\n\n${text}` : text });
    this.#spoke = true;
    this.#newReply = false;
  }

  updates(chunk: Record<string, unknown>): void {
    const approval = approvalIn((chunk.__interrupt__ ?? []) as Interrupt[]);
    if (approval) {
      this.#stopReason = "approval";
      this.#send({ type: "approval", ...approval });
    } else if (chunk.__interrupt__) this.#stopReason = "interrupt";
    for (const node of this.earlier ? Object.keys(chunk) : AGENT_NODES) {
      for (const update of [chunk[node] ?? []].flat() as NodeUpdate[]) {
        this.#usage = update.modelUsage ?? this.#usage;
        if (update.stopReason) this.#stopReason = update.stopReason;
        for (const message of [update.messages ?? []].flat()) this.#written(message);
      }
    }
  }

  async end(): Promise<void> {
    if (this.#stopReason === "timeout") throw new MnemographError("deadline_exceeded", "The run's time ran out.");
    if (this.#stopReason === "client_tools") {
      for (const { id = "", name, args } of openCalls(await this.#lastRound()))
        this.#send({ type: "tool_call", tool_call: { id, name, input: args } });
    }
    this.#send({ type: "done", stopReason: this.#stopReason, ...(this.#usage?.inputTokens && { usage: this.#usage }) });
  }

  #written(given: unknown): void {
    if (BaseMessage.isInstance(given)) {
      if (given.id === undefined || !this.earlier?.has(given.id)) this.#message(given);
      this.earlier?.add(given.id);
      return;
    }
    // LangGraph streams no text for a message that a node wrote as plain data.
    const message = toMessageIfAny(given);
    if (!message) return;
    this.token(message);
    this.#message(message);
  }

  #message(message: BaseMessage): void {
    if (message.type === "ai") this.#round = [];
    this.#round.push(message);
    this.#newReply = true;
    for (const { id = "", name, args } of toolCallsOf(message)) {
      if (!this.turn.tools?.some((tool) => tool.name === name))
        this.#send({ type: "tool_start", id, name, input: args });
    }
    if (!ToolMessage.isInstance(message)) return;
    const { tool_call_id: id, name = "", text: output, status } = message;
    this.#send({ type: "tool_end", id, name, output, ...(status === "error" && { code: "tool_error" }) });
  }

  /** After an approval, the reply that made the calls is from an earlier run. */
  async #lastRound(): Promise<BaseMessage[]> {
    const { threadId, resume } = this.turn;
    return resume && threadId
      ? this.call.service.memory.threads.messages(this.call.tenant.stored(threadId))
      : this.#round;
  }

  #send(event: ChatEvent): void {
    if (!this.#started) this.sink.send({ type: "start", threadId: this.turn.threadId });
    this.#started = true;
    this.sink.send(event);
  }
}
