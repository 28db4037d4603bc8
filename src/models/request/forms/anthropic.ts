import { AIMessage, type BaseMessage, HumanMessage, SystemMessage, ToolMessage } from "@langchain/core/messages";
import { claudeTraits } from "../../families.js";
import { GEMINI_SIGNATURES } from "../../kept-fields.js";
import { cacheControls } from "../cache-control.js";
import {
  type Block,
  isMedia,
  isText,
  isWebAddress,
  type MediaPart,
  type OpaquePart,
  type Part,
  textPart,
} from "../parts.js";
import { keepAccepted, systemFirst, type Target, userFirst } from "../shape.js";
import { asNote, GO_ON, readTurns, type Turn } from "../turns.js";

const MIME_TYPES = /^(image\/(jpeg|png|gif|webp)|application\/pdf)$/;
const FROM_USER = /^(document|search_result|container_upload|tool_reference|tool_addition|tool_removal)$/;
const FROM_CLAUDE = /^(server_tool_use|\w+_tool_result|compaction)$/;

type Controls = Map<Part, unknown>;

/** Content is always a list of blocks, so that a message reads the same with a cache mark and without. */
export function forAnthropic(messages: BaseMessage[], target: Target): BaseMessage[] {
  const accepted = keepAccepted(readTurns(messages), target, {
    media: takesMedia,
    opaque: (part, turn) => (part.kind === "thinking" ? takesThinking(part, turn, target) : takesNative(part, turn)),
  });
  const turns = userFirst(systemFirst(target.thinking?.type === "enabled" ? withThoughtSteps(accepted) : accepted));
  if (turns.at(-1)?.role === "assistant" && !claudeTraits(target.model).takesPrefill) turns.push(GO_ON);
  const controls = cacheControls(turns, target);
  const written: BaseMessage[] = [];
  let results: Turn[] = [];
  for (const [at, turn] of turns.entries()) {
    if (turn.role !== "tool") written.push(write(turn, controls));
    else if (results.push(turn) && turns[at + 1]?.role !== "tool") {
      written.push(writeResults(results, controls));
      results = [];
    }
  }
  return written;
}

function takesMedia({ kind, mimeType, data, url, fileId }: MediaPart): boolean {
  if (data) return MIME_TYPES.test(mimeType ?? "");
  const readable = mimeType ? MIME_TYPES.test(mimeType) : kind === "image" || kind === "file";
  return readable && (isWebAddress(url) || /^file_/.test(fileId ?? ""));
}

function isClaudes({ message }: Turn): boolean {
  const { model_provider: provider } = (message?.response_metadata ?? {}) as Block;
  return provider ? provider === "anthropic" : !(GEMINI_SIGNATURES in (message?.additional_kwargs ?? {}));
}

/**
 * Thinking is tied to the request that produced it, and each turn's request differs from the last one's. So only the
 * exchange in progress keeps it, and on a model that checks, only if stale blocks are dropped and not refused.
 */
function takesThinking({ block }: OpaquePart, turn: Turn, { model, thinking }: Target): boolean {
  if (!turn.open || !isClaudes(turn) || !(block.signature || block.type === "redacted_thinking")) return false;
  return !claudeTraits(model).bindsThinking || thinking?.block_binding?.prefix_mismatch_behavior === "drop_block";
}

function takesNative({ block }: OpaquePart, turn: Turn): boolean {
  if (turn.role !== "assistant") return FROM_USER.test(block.type ?? "");
  // A streamed server tool's input lies in blocks of its own, which the client gathers.
  const isInput =
    block.type === "input_json_delta" && turn.parts.some((part) => part.block?.type === "server_tool_use");
  return isClaudes(turn) && (isInput || FROM_CLAUDE.test(block.type ?? ""));
}

/** With a thinking budget, the calls in progress must begin with thinking. Another model's are told as text. */
function withThoughtSteps(turns: Turn[]): Turn[] {
  const thought = turns.findIndex(({ parts }) => parts.some(({ kind }) => kind === "thinking"));
  return turns.map((turn, at) => {
    if (!turn.open || turn.calls.length === 0 || (thought >= 0 && at >= thought)) return turn;
    if (turn.role === "tool") return asNote(turn);
    const told = turn.calls.map(({ name, args }) => textPart(`[I called ${name} with ${JSON.stringify(args)}]`));
    return { ...turn, parts: [...turn.parts, ...told], calls: [] };
  });
}

function write({ role, parts, calls }: Turn, controls: Controls): BaseMessage {
  const content = parts.map((part) => withControl(blockOf(part), controls.get(part))) as BaseMessage["content"];
  if (role === "assistant") return new AIMessage({ content, tool_calls: calls });
  return role === "system" ? new SystemMessage({ content }) : new HumanMessage({ content });
}

/** Written out, because the client cannot put a cache mark on a tool message, or say that it is an error. */
function writeResults(results: Turn[], controls: Controls): BaseMessage {
  const blocks = results.map(({ parts, calls, message }) => {
    const failed = ToolMessage.isInstance(message) && message.status === "error";
    const content = parts.filter(({ passing }) => !passing).map(blockOf);
    const result = { type: "tool_result", tool_use_id: calls[0]?.id, content, ...(failed && { is_error: true }) };
    return withControl(result, parts.map((part) => controls.get(part)).findLast(Boolean));
  });
  const passing = results.flatMap(({ parts }) => parts.filter((part) => part.passing).map(blockOf));
  return new HumanMessage({ content: [...blocks, ...passing] as BaseMessage["content"] });
}

function withControl(block: Block, cache_control: unknown): Block {
  return cache_control ? { ...block, cache_control } : block;
}

function blockOf(part: Part): Block {
  const { cache_control: _placedLater, ...stored } = part.block ?? ({} as Block);
  if (stored.type === "document" && stored.source) return stored;
  if (isText(part)) return { type: "text", text: part.text };
  if (isMedia(part)) return { type: part.kind === "image" ? "image" : "document", source: sourceOf(part) };
  if (part.kind === "native" || stored.type === "redacted_thinking") return stored;
  return { type: "thinking", thinking: stored.thinking ?? stored.reasoning ?? "", signature: stored.signature };
}

function sourceOf({ data, mimeType, url, fileId }: MediaPart): Block {
  if (data) return { type: "base64", media_type: mimeType, data };
  return url ? { type: "url", url } : { type: "file", file_id: fileId };
}
