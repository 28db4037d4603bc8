import { AIMessage, type BaseMessage, HumanMessage, SystemMessage, ToolMessage } from "@langchain/core/messages";
import { MnemographError } from "../../../errors.js";
import { isMedia, joinText, urlOf } from "../parts.js";
import { joinNeighbours, keepAccepted, mediaAfterResults, type Target } from "../shape.js";
import { readTurns, type Turn } from "../turns.js";

/** A turn as LangChain's message of its role, by default with its text as one string. */
export function messageOf({ role, parts, calls, message }: Turn, given?: object[]): BaseMessage {
  const content = (given ?? joinText(parts)) as BaseMessage["content"];
  if (role === "tool") return new ToolMessage({ content, tool_call_id: calls[0]?.id ?? "" });
  const name = message?.name?.replace(/[\s<>|\\/]/g, "_").slice(0, 64) || undefined;
  if (role === "assistant") return new AIMessage({ content, name, tool_calls: calls });
  return role === "system" ? new SystemMessage({ content, name }) : new HumanMessage({ content, name });
}

/** Ollama's client makes a message of each block, and loses the calls of a reply whose content is blocks. */
export function forOllama(messages: BaseMessage[], target: Target): BaseMessage[] {
  const accepted = keepAccepted(readTurns(messages), target, {
    media: ({ data, mimeType = "" }) => Boolean(data) && /^image\/(png|jpeg|webp)$/.test(mimeType),
  });
  return joinNeighbours(mediaAfterResults(accepted)).map((turn) => {
    const images = turn.parts.filter(isMedia).map((part) => ({ type: "image_url", image_url: urlOf(part) }));
    const text = joinText(turn.parts);
    return messageOf(turn, images.length > 0 ? [...images, ...(text ? [{ type: "text", text }] : [])] : undefined);
  });
}

export function forCommand(messages: BaseMessage[], target: Target): BaseMessage[] {
  const turns = readTurns(messages);
  if (turns.some(({ open, role, parts }) => open && role === "user" && parts.some(isMedia))) {
    throw new MnemographError("not_supported", "A local command takes only text, not images, sound or files.");
  }
  return keepAccepted(turns, target, { media: () => false }).map((turn) => messageOf(turn));
}
