import { AIMessageChunk, type BaseMessage } from "@langchain/core/messages";
import { keptField } from "./kept-fields.js";

export interface Reply {
  message: BaseMessage;
  generationInfo?: Record<string, unknown>;
}

export type Finish = "complete" | "cut-off" | "withheld" | "failed";

const REASON_FIELDS = [
  "finish_reason",
  "finishReason",
  "stop_reason",
  "stopReason",
  "done_reason",
  "normalized_finish_reason",
];
// A reason that a server sends twice is doubled when the chunks are joined.
const CUT_OFF =
  /^(length|max_(output_)?tokens|model_length|(model_)?context_(window_)?exceeded|incomplete|insufficient_system_resource)+$/i;
const WITHHELD =
  /^(content_filter(ed)?|refusal|guardrail_intervened|(image_)?(safety|recitation|prohibited_content)|blocklist|spii)+$/i;
const FAILED = /^(error|malformed_(function_call|response)|unexpected_tool_call)+$/i;

/** Why a reply ended, whichever way its provider says so. Undefined when nothing tells. */
export function finishOf(reply: Reply): Finish | undefined {
  const { message } = reply;
  return (
    statedFinish(reply) ?? (stopsInsideCall(message) ? "cut-off" : alwaysStatesFinish(message) ? "failed" : undefined)
  );
}

/** What the provider itself said. Unlike `finishOf`, it can be asked of one chunk of a stream. */
export function statedFinish({ message, generationInfo }: Reply): Finish | undefined {
  const metadata: Record<string, unknown> = message.response_metadata ?? {};
  const reasons = [generationInfo, metadata, message.additional_kwargs]
    .flatMap((source) => REASON_FIELDS.map((field) => source?.[field]))
    // OpenAI's Responses API has a status in place of a reason.
    .concat(
      metadata.status === "incomplete"
        ? [Object(metadata.incomplete_details).reason === "content_filter" ? "content_filter" : "incomplete"]
        : [],
    )
    .filter((reason): reason is string => typeof reason === "string" && reason !== "");
  if (reasons.some((reason) => CUT_OFF.test(reason))) return "cut-off";
  if (reasons.some((reason) => WITHHELD.test(reason)) || keptField(message, "refusal")) return "withheld";
  if (reasons.some((reason) => FAILED.test(reason)) || metadata.status === "failed") return "failed";
  return reasons.length > 0 || metadata.done === true || metadata.status === "completed" ? "complete" : undefined;
}

/** Gemini and the Responses API end each reply with a reason. Their clients skip the event that tells of a failure. */
function alwaysStatesFinish({ response_metadata }: BaseMessage): boolean {
  const { model_provider: provider, id } = Object(response_metadata);
  return provider === "google-genai" || (provider === "openai" && /^resp_/.test(id));
}

/** LangChain loses OpenAI's reason when a graph streams the reply, and completes half-written arguments by guessing. */
function stopsInsideCall(message: BaseMessage): boolean {
  const written = AIMessageChunk.isInstance(message) ? message.tool_call_chunks?.at(-1)?.args : undefined;
  const args = written ?? message.additional_kwargs?.tool_calls?.at(-1)?.function?.arguments;
  if (typeof args !== "string" || !args.trimStart().startsWith("{")) return false;
  try {
    JSON.parse(args);
    return false;
  } catch {
    return true;
  }
}

/** Copies the reason that some clients give only beside a message onto the message. */
export function keepFinishReason({ message, generationInfo }: Reply): void {
  const reason = generationInfo?.finish_reason ?? generationInfo?.finishReason;
  if (reason) message.response_metadata = { finish_reason: reason, ...message.response_metadata };
}
