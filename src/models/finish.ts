import type { BaseMessage } from "@langchain/core/messages";

export interface Reply {
  message: BaseMessage;
  generationInfo?: Record<string, unknown>;
}

const REASON_FIELDS = ["finish_reason", "finishReason", "stop_reason", "stopReason", "done_reason"];
const CUT_OFF = /^(length|max_(output_)?tokens|model_length|model_context_window_exceeded|incomplete)$/i;
const WITHHELD = /^(content_filter|refusal|safety|recitation|blocklist|prohibited_content|spii)$/i;

/** Why a reply ended, whichever way its provider says so. Undefined when it does not. */
export function finishOf({ message, generationInfo }: Reply): "complete" | "cut-off" | "withheld" | undefined {
  const metadata: Record<string, unknown> = message.response_metadata ?? {};
  const reasons = [generationInfo, metadata, message.additional_kwargs]
    .flatMap((source) => REASON_FIELDS.map((field) => source?.[field]))
    // OpenAI's Responses API has a status in place of a reason.
    .concat(metadata.status === "incomplete" ? ["incomplete"] : [])
    .filter((reason): reason is string => typeof reason === "string" && reason !== "");
  if (reasons.some((reason) => CUT_OFF.test(reason))) return "cut-off";
  if (reasons.some((reason) => WITHHELD.test(reason))) return "withheld";
  return reasons.length > 0 || metadata.done === true ? "complete" : undefined;
}
