import { randomUUID } from "node:crypto";
import { AIMessage, type BaseMessage, type ToolCall, ToolMessage } from "@langchain/core/messages";

const CUT_SHORT = "The run ended before this call returned a result. It may or may not have taken effect.";

export function toolCallsOf(message: BaseMessage | undefined): ToolCall[] {
  return AIMessage.isInstance(message) ? (message.tool_calls ?? []) : [];
}

export function failedCall({ id = "", name = "" }: Partial<Pick<ToolCall, "id" | "name">>, why: string): ToolMessage {
  return new ToolMessage({ id: randomUUID(), tool_call_id: id, name, status: "error", content: why });
}

/** The calls of the newest reply that have no result yet. */
export function openCalls(messages: readonly BaseMessage[]): ToolCall[] {
  const reply = messages.findLastIndex((message) => message.type === "ai");
  const results = messages.slice(reply + 1).filter(ToolMessage.isInstance);
  return toolCallsOf(messages[reply]).filter((call) => !results.some((result) => result.tool_call_id === call.id));
}

/**
 * Puts each result right behind its call, as providers demand, and gives a call that has none an error result.
 * A result that answers no call stays where it is, and is also listed in `strays`.
 */
export function pairToolCalls(messages: readonly BaseMessage[]): { paired: BaseMessage[]; strays: Set<BaseMessage> } {
  type Round = { messages: BaseMessage[]; open: Set<ToolCall> };
  const rounds: Round[] = [];
  const strays = new Set<BaseMessage>();
  // Some providers use an id again in later replies, so a result answers the newest open call that has it.
  const waiting = new Map<string | undefined, { round: Round; call: ToolCall }[]>();
  for (const message of messages) {
    const asked = ToolMessage.isInstance(message) && waiting.get(message.tool_call_id)?.pop();
    if (asked) {
      asked.round.messages.push(message);
      asked.round.open.delete(asked.call);
      continue;
    }
    if (message.type === "tool") strays.add(message);
    const round = { messages: [message], open: new Set(toolCallsOf(message)) };
    for (const call of round.open) waiting.set(call.id, [...(waiting.get(call.id) ?? []), { round, call }]);
    rounds.push(round);
  }
  const paired = rounds.flatMap((round) => [
    ...round.messages,
    ...[...round.open].map((call) => failedCall(call, CUT_SHORT)),
  ]);
  return { paired, strays };
}
