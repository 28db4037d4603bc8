import type { BaseMessage } from "@langchain/core/messages";
import { wordsOf } from "../../memory/branches/said.js";
import type { BranchView } from "../../memory/branches/view.js";
import { digestOf } from "../../memory/messages/digest.js";
import { messagesAfter } from "../../memory/messages/turns.js";
import type { Summary } from "./summary.js";

/** What a summary through this message is made from, in a form that shows a later change. */
export function sourcesOf(
  messages: readonly BaseMessage[],
  through: string | null,
  view: BranchView | undefined,
): NonNullable<Summary["sources"]> {
  const after = messagesAfter(messages, through);
  let from: string | null = null;
  let checksum = 0;
  for (let index = 0; index < messages.length - after.length; index++) {
    const message = messages[index] as BaseMessage;
    const words = wordsOf(message);
    if (words === "") continue;
    from ??= message.id ?? null;
    const digest = digestOf(words);
    for (let at = 0; at < 6; at++) checksum = (Math.imul(checksum, 31) + digest.charCodeAt(at)) | 0;
  }
  const later = new Set(after.map(({ id }) => id));
  return { from, checksum, forgotten: [...(view?.forgotten ?? [])].filter((id) => !later.has(id)).length };
}

/** False once a message that it stands for was edited, removed or forgotten. */
export function stillHolds(summary: Summary, messages: readonly BaseMessage[], view: BranchView | undefined): boolean {
  const [then, now] = [summary.sources, sourcesOf(messages, summary.through, view)];
  if (now.forgotten > (then?.forgotten ?? 0)) return false;
  if (!then?.from) return true;
  if (now.from === then.from) return now.checksum === then.checksum;
  // The thread was shortened, so what the summary stands for can no longer be compared.
  const isThere = messages.some(({ id }) => id === then.from);
  return !isThere && !view?.hasLeft(then.from);
}
