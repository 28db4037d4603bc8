import type { BaseMessage } from "@langchain/core/messages";

/** Where LangChain's client keeps each call's thought signature, by the call's id. */
export const GEMINI_SIGNATURES = "__gemini_function_call_thought_signatures__";

const FIELDS = [GEMINI_SIGNATURES, "reasoning_content", "refusal", "stop_reason"] as const;

/** A reply that is built from stream events can have no `additional_kwargs`, so these go in its metadata. */
export function asMetadata({ additional_kwargs }: BaseMessage): Record<string, unknown> {
  return Object.fromEntries(
    FIELDS.flatMap((field) => (additional_kwargs[field] ? [[field, additional_kwargs[field]]] : [])),
  );
}

export function keptField(message: BaseMessage | undefined, field: (typeof FIELDS)[number]): unknown {
  return message?.additional_kwargs?.[field] ?? Object(message?.response_metadata)[field];
}
