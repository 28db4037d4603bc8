import { AIMessage, type BaseMessage, HumanMessage } from "@langchain/core/messages";
import { asksToForget, isSummary } from "../../memory/branches/said.js";
import type { BranchView } from "../../memory/branches/view.js";
import { metadataOf, spokenText, withoutReasoning } from "../../memory/messages/spoken.js";
import { turnsOf } from "../../memory/messages/turns.js";
import { withFields } from "../../models/request/marks.js";
import { isMedia } from "./counter.js";

const FORGOTTEN = "[forgotten]";
const QUOTED_MEMORY = /^\[no model[^\]]*\]/;

/** The messages as a model may see them: without what was forgotten, and without the reasoning of earlier turns. */
export function shownMessages(messages: readonly BaseMessage[], view: BranchView | undefined): BaseMessage[] {
  const isForgotten = (message: BaseMessage): boolean =>
    view !== undefined &&
    (view.forgotten.has(message.id ?? "") ||
      (view.lostTrimmed && (isSummary(message) || view.summaries.has(message.id ?? ""))));
  const blank = (message: BaseMessage): BaseMessage => (isForgotten(message) ? withText(message, FORGOTTEN) : message);
  return turnsOf(messages).flatMap((turn, index, all) => {
    // The turn that has something forgotten must still be understood by the model that ends it.
    if (index === all.length - 1)
      return asksToForget(turn) ? turn : turn.map((message, at) => (at === 0 ? blank(message) : message));
    if (!turn.some(isForgotten)) return turn.map(withoutAsides);
    // Calls and their results repeat what was said.
    const words = turn.filter((message) => message.type !== "tool" && textOf(message) !== "");
    if (words.every(isForgotten)) return [];
    return words.map((message) =>
      blank(message.type === "ai" ? withText(message, textOf(withoutAsides(message))) : message),
    );
  });
}

/** For a provider that has refused the request: earlier turns lose their attachments, and unanswered ones go. */
export function withPlainPast(messages: readonly BaseMessage[]): BaseMessage[] {
  return turnsOf(messages).flatMap((turn, index, all) => {
    if (index === all.length - 1) return turn;
    if (!turn.findLast(({ type }) => type !== "system")?.type.startsWith("ai"))
      return turn.filter(({ type }) => type === "system");
    return turn.map((message) => {
      if (typeof message.content === "string" || !message.content.some(isMedia)) return message;
      return withFields(message, { content: `${textOf(message)}\n[An attachment was left out.]`.trim() });
    });
  });
}

function textOf({ type, content }: BaseMessage): string {
  return spokenText(type, content);
}

function withText(message: BaseMessage, content: string): BaseMessage {
  const { id, name, type } = message;
  if (type === "ai") return new AIMessage({ id, name, content, response_metadata: { at: metadataOf(message).at } });
  return type === "human" ? new HumanMessage({ id, name, content }) : withFields(message, { content });
}

/** A reply that no model wrote quotes memories, which may since have been taken back. */
function withoutAsides(message: BaseMessage): BaseMessage {
  const { type, content } = message;
  if (type !== "ai" || typeof content !== "string") return message;
  const quoting = metadataOf(message).model_provider === "mnemograph" ? QUOTED_MEMORY.exec(content)?.[0] : undefined;
  const words = quoting ?? withoutReasoning(content);
  return words === content ? message : withFields(message, { content: words });
}
