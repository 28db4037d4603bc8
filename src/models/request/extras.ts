import type { BaseMessage } from "@langchain/core/messages";
import { GEMINI_SIGNATURES, keptField } from "../kept-fields.js";
import { marksOf } from "./marks.js";
import { isText } from "./parts.js";
import { readTurns } from "./turns.js";

/**
 * Whether a request holds something that a provider may refuse for reasons that cannot be seen from here, and that it
 * can do without: signed reasoning, or an earlier turn's media, which may be damaged, gone, or beyond the model.
 */
export function hasExtras(messages: BaseMessage[], { fallback }: { fallback: boolean }): boolean {
  // The agent, which marks its requests, leaves out earlier media itself. It never sees a fallback's refusal, though.
  const mediaCounts = fallback || !messages.some((message) => marksOf(message).cache);
  return readTurns(messages).some(({ open, parts, message }) => {
    if (!open) return mediaCounts && parts.some((part) => !isText(part) && part.kind !== "thinking");
    const items = [Object(message?.response_metadata).output ?? []].flat();
    return (
      parts.some(({ kind }) => kind === "thinking") ||
      message?.additional_kwargs.reasoning ||
      items.some((item) => item?.type === "reasoning") ||
      keptField(message, "reasoning_content") ||
      Object.keys(keptField(message, GEMINI_SIGNATURES) ?? {}).length > 0
    );
  });
}
