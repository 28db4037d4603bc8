import type { BaseMessage } from "@langchain/core/messages";

/** Where the turn that holds `index` starts: at its user message, or at 0 when none comes before. */
export function turnStart(messages: readonly BaseMessage[], index = messages.length - 1): number {
  let start = Math.max(index, 0);
  while (start > 0 && messages[start]?.type !== "human") start--;
  return start;
}

/** Where the message at `index` starts once tool results are taken together with their call. */
export function roundStart(messages: readonly BaseMessage[], index: number): number {
  let start = index;
  while (start > 0 && messages[start]?.type === "tool") start--;
  return start;
}

/** The newest user message and all that followed it. */
export function currentTurn(messages: readonly BaseMessage[]): BaseMessage[] {
  return messages.slice(turnStart(messages));
}

/** Each turn: a user's message and all up to the next one. What comes before the first is a turn of its own. */
export function turnsOf(messages: readonly BaseMessage[]): BaseMessage[][] {
  const turns: BaseMessage[][] = [];
  for (const message of messages) {
    if (message.type === "human" || turns.length === 0) turns.push([]);
    turns.at(-1)?.push(message);
  }
  return turns;
}

export function lastQuestion(messages: readonly BaseMessage[]): BaseMessage | undefined {
  return messages.findLast((message) => message.type === "human");
}

/** The system messages that open a thread. They never leave the window. */
export function openingInstructions(messages: readonly BaseMessage[]): BaseMessage[] {
  const end = messages.findIndex((message) => message.type !== "system");
  return messages.slice(0, end < 0 ? messages.length : end);
}

/** The messages after the one with this id; all of them when there is none. */
export function messagesAfter(messages: readonly BaseMessage[], id: string | null | undefined): BaseMessage[] {
  return messages.slice(id ? messages.findLastIndex((message) => message.id === id) + 1 : 0);
}
