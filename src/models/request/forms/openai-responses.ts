import { AIMessage, type BaseMessage } from "@langchain/core/messages";
import { type Block, isMedia, isText, joinText, type Part, urlOf } from "../parts.js";
import { keepAccepted, type Target } from "../shape.js";
import { readTurns, type Turn } from "../turns.js";
import { breakpointsIn, detailOf, takesImageOrPdf } from "./openai-chat.js";
import { messageOf } from "./text.js";

const USUAL_ITEMS = /^(message|reasoning|function_call)$/;

export function forResponses(messages: BaseMessage[], target: Target): BaseMessage[] {
  const read = readTurns(messages, { pattern: /^[\w-]{1,64}$/, length: 24 }).map((turn) => {
    // Keeps a reply that is nothing but a hosted tool's items from being dropped as empty.
    const block = !target.bare && outputOf(turn).find(({ type }) => !USUAL_ITEMS.test(type ?? ""));
    return block ? { ...turn, parts: [...turn.parts, { kind: "native" as const, block }] } : turn;
  });
  const turns = keepAccepted(read, target, {
    media: takesImageOrPdf,
    opaque: ({ block }, turn) => block.type === "mcp_approval_response" || outputOf(turn).includes(block),
  });
  const breakpoints = breakpointsIn(turns, target.model);
  return turns.map((turn) => {
    if (turn.role === "assistant") return writeReply(turn, target);
    const { type, customTool } = turn.message?.additional_kwargs ?? {};
    if (turn.message && (customTool || type === "computer_call_output")) return turn.message;
    if (turn.role === "tool" && turn.parts.every(isText)) return messageOf(turn);
    return messageOf(
      turn,
      turn.parts.map((part) => ({ ...blockOf(part), ...breakpoints.get(part) })),
    );
  });
}

function outputOf({ message }: Turn): Block[] {
  const { output } = (message?.response_metadata ?? {}) as Block;
  return Array.isArray(output) ? output : [];
}

/**
 * The client sends a reply's own output items if it has them. They name reasoning that OpenAI may no longer hold, so
 * they go back only while the exchange is in progress, or where a hosted tool needs them.
 */
function writeReply(turn: Turn, { bare, managed }: Target): BaseMessage {
  const { calls, parts, open } = turn;
  const items = outputOf(turn);
  const made = items.filter((item) => item.call_id);
  const unchanged = made.length === calls.length && made.every((item, at) => item.call_id === calls[at]?.id);
  const readable = !managed || items.every((item) => item.type !== "reasoning" || item.encrypted_content);
  if (!bare && unchanged && readable && (open || parts.some(({ kind }) => kind === "native")) && items.length > 0) {
    // A person may have edited the arguments before approving them.
    const output = items.map((item) =>
      item.type === "function_call" ? { ...item, arguments: JSON.stringify(calls[made.indexOf(item)]?.args) } : item,
    );
    return new AIMessage({ content: joinText(parts), tool_calls: calls, response_metadata: { output } });
  }
  const text = joinText(parts);
  const phase = parts.find(isText)?.block?.phase;
  return messageOf(turn, text ? [{ type: "text", text, phase }] : []);
}

function blockOf(part: Part): Block {
  if (isText(part)) return { type: "input_text", text: part.text };
  if (!isMedia(part)) return part.block;
  const { kind, data, url, fileId, filename = "document.pdf" } = part;
  const stored = data || url ? undefined : { file_id: fileId };
  if (kind === "image")
    return { type: "input_image", detail: detailOf(part) ?? "auto", ...(stored ?? { image_url: urlOf(part) }) };
  return { type: "input_file", ...(stored ?? (data ? { file_data: urlOf(part), filename } : { file_url: url })) };
}
