import { randomUUID } from "node:crypto";
import { AIMessage, type BaseMessage, HumanMessage, SystemMessage, ToolMessage } from "@langchain/core/messages";
import type { ChatMessage, MessageContent, ToolCall, ToolResult } from "@llamaindex/core/llms";
import { isReasoning } from "../../memory/messages/spoken.js";
import { toolCallsOf } from "../../memory/messages/tool-calls.js";

interface Options {
  toolCall?: ToolCall[];
  toolResult?: ToolResult;
}

/** What LangChain's message has no place for. */
interface Extras {
  role?: ChatMessage["role"];
  options?: object;
}

export function fromChatMessage({ role, content, options = {} }: ChatMessage): BaseMessage {
  const { toolCall = [], toolResult, ...others } = options as Options;
  const extras: Extras = {
    ...((role === "memory" || role === "developer") && { role }),
    ...(Object.keys(others).length > 0 && { options: others }),
  };
  const additional_kwargs = Object.keys(extras).length > 0 ? { llamaindex: extras } : {};
  const fields = { id: randomUUID(), content: content ?? "", additional_kwargs };
  if (toolResult)
    return new ToolMessage({
      ...fields,
      tool_call_id: toolResult.id,
      status: toolResult.isError ? "error" : "success",
    });
  if (role === "user") return new HumanMessage(fields);
  if (role !== "assistant") return new SystemMessage(fields);
  return new AIMessage({
    ...fields,
    tool_calls: toolCall.map(({ id, name, input }) => ({ id, name, args: argsOf(input) })),
  });
}

/** Some providers give a call's input as JSON text. */
function argsOf(input: unknown): Record<string, unknown> {
  if (typeof input !== "string") return Object(input);
  try {
    return Object(JSON.parse(input));
  } catch {
    return {};
  }
}

export function toChatMessage(message: BaseMessage): ChatMessage {
  const { role, options: others } = (message.additional_kwargs.llamaindex ?? {}) as Extras;
  const { type, text } = message;
  const toolCall = toolCallsOf(message).map(({ id, name, args }) => ({ id, name, input: args }));
  const options = {
    ...others,
    ...(toolCall.length > 0 && { toolCall }),
    ...(ToolMessage.isInstance(message) && {
      toolResult: { id: message.tool_call_id, result: text, isError: message.status === "error" },
    }),
  };
  // In a thread that the agent wrote, a reply's blocks also hold its calls and reasoning, in its provider's form.
  const isPlain =
    typeof message.content === "string" ||
    message.content.some((block) => isReasoning(block) || /^tool_|^functionCall/.test(block.type));
  return {
    role: role ?? (type === "ai" ? "assistant" : type === "system" ? "system" : "user"),
    content: isPlain ? text : (message.content as MessageContent),
    ...(Object.keys(options).length > 0 && { options }),
  };
}
