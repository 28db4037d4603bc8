import type { BaseMessage } from "@langchain/core/messages";

const OPENING = /^\s*<(think|thinking|thought|reasoning)>/;
/** Some chat templates put the opening tag in the prompt, so the reply has only the closing one, on its own line. */
const BARE_CLOSING = /^<\/think>$/m;

/** A reply without the reasoning that local models write before it. Reasoning that never ends leaves nothing. */
export function withoutReasoning(reply: string): string {
  if (!reply.includes("<")) return reply;
  const tag = OPENING.exec(reply)?.[1];
  const closing = `</${tag ?? "think"}>`;
  const end = tag ? reply.indexOf(closing) : reply.includes("<think>") ? -1 : reply.search(BARE_CLOSING);
  if (end < 0) return tag ? "" : reply;
  return reply.slice(end + closing.length).trimStart();
}

export function isReasoning({ type, thought }: Record<string, unknown>): boolean {
  return thought === true || /^(?:redacted_)?(?:thinking|reasoning)/.test(String(type));
}

/** The words of a message's content, with no reasoning and no attachments. */
export function spokenText(role: string, content: string | readonly unknown[] | null): string {
  const text = typeof content === "string" ? content : (content ?? []).flatMap(blockText).join("\n");
  return role === "assistant" || role === "ai" ? withoutReasoning(text) : text;
}

function blockText(block: unknown): string[] {
  if (typeof block === "string") return [block];
  const fields = (block ?? {}) as Record<string, unknown>;
  return typeof fields.text === "string" && fields.text !== "" && !isReasoning(fields) ? [fields.text] : [];
}

export function metadataOf(message: BaseMessage | undefined): Record<string, unknown> {
  return (message?.response_metadata ?? {}) as Record<string, unknown>;
}
