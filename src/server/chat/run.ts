import { type BaseMessage, ToolMessage } from "@langchain/core/messages";
import { Command } from "@langchain/langgraph";
import type { ContextEvent, RunContext } from "../../agent/index.js";
import type { NodeUpdate } from "../../agent/state.js";
import { badRequest, MnemographError, throwIfAborted } from "../../errors.js";
import { DEFAULT_THREAD } from "../../memory/messages/index.js";
import { openCalls, toolCallsOf } from "../../memory/messages/tool-calls.js";
import type { Call } from "../http/route.js";
import type { Sink } from "../http/sink.js";
import { TenantStore } from "../tenant-store.js";
import type { ChatEvent } from "./events.js";
import { approvalIn, type Interrupt, interruptsOf } from "./pending.js";
import { type ChatRequest, toMessage } from "./request.js";
import { RunWatcher } from "./run-watcher.js";

/** Without `threadId` nothing is kept but what goes into the user's memory. */
export type Turn = ChatRequest & { modelId?: string };

/** Runs one turn of the agent. It sends nothing until the run has its thread, so an early refusal is only thrown. */
export async function runTurn(call: Call, turn: Turn, sink: Sink<ChatEvent>): Promise<void> {
  const { service, tenant } = call;
  const { signal } = call.controller;
  const resumed = turn.resume && turn.threadId !== undefined ? await tenant.thread(turn.threadId) : undefined;
  const context: RunContext = {
    userId: tenant.storedIf(turn.userId ?? resumed?.userId),
    timeZone: turn.timeZone,
    memory: turn.memory,
    systemPrompt: turn.system,
    model: await service.models.get(turn.model, turn.parameters, turn.modelId),
    knowledge: service.knowledge(tenant, turn.model, turn.collections),
    clientTools: turn.tools?.map(({ name, description, input_schema }) => ({
      name,
      description: description ?? undefined,
      parameters: input_schema ?? undefined,
    })),
  };
  const agent = turn.threadId === undefined ? service.threadlessAgent : service.agent;
  const chunks = await agent.stream(await inputOf(call, turn), {
    // Messages without a thread are filed under a fallback id, which must be this tenant's.
    configurable: { thread_id: tenant.stored(turn.threadId ?? DEFAULT_THREAD) },
    context,
    streamMode: ["messages", "updates", "custom"],
    store: new TenantStore(service.memory.store, tenant),
    callbacks: [new RunWatcher(sink)],
    signal,
  });
  const report = new TurnReport(call, turn, sink);
  for await (const [mode, chunk] of chunks) {
    if (mode === "messages") report.token(chunk[0]);
    else if (mode === "updates") report.updates(chunk);
    else if (chunk?.type === "mnemograph.context") report.context(chunk);
    await sink.behind();
  }
  throwIfAborted(signal);
  await report.end();
}

async function inputOf({ service, tenant }: Call, { threadId, messages, resume }: Turn): Promise<never> {
  if ((messages === undefined) === (resume === undefined)) throw badRequest("Send either messages or resume.");
  if (messages === undefined) {
    const thread_id = tenant.storedIf(threadId);
    const tuple = thread_id ? await service.memory.checkpointer.getTuple({ configurable: { thread_id } }) : undefined;
    if (!approvalIn(interruptsOf(tuple))) throw new MnemographError("conflict", "The thread waits for no approval.");
    return new Command({ resume }) as never;
  }
  const input = messages.map(toMessage);
  if (threadId !== undefined) return { messages: input } as never;
  // Such a client sends the whole conversation each time, and all but its last question was recorded before.
  const known = input.at(-1)?.type === "human" ? input.at(-2) : input.at(-1);
  return { messages: input, recordedThrough: known?.id ?? null } as never;
}

/** Turns the agent's streams into chat events. */
class TurnReport {
  #started = false;
  #spoke = false;
  #newReply = false;
  #stopReason = "done";
  #usage: NodeUpdate["modelUsage"];
  #round: BaseMessage[] = [];

  constructor(
    private readonly call: Call,
    private readonly turn: Turn,
    private readonly sink: Sink<ChatEvent>,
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
    }
    for (const node of ["model", "tools", "remember"]) {
      for (const update of [chunk[node] ?? []].flat() as NodeUpdate[]) {
        this.#usage = update.modelUsage ?? this.#usage;
        if (update.stopReason) this.#stopReason = update.stopReason;
        for (const message of [update.messages ?? []].flat() as BaseMessage[]) this.#message(message);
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
