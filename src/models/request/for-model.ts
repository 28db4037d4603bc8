import type { BaseChatModel } from "@langchain/core/language_models/chat_models";
import { AIMessage, type BaseMessage } from "@langchain/core/messages";
import { marksIn } from "./cache-control.js";
import { forAnthropic } from "./forms/anthropic.js";
import { forGemini } from "./forms/gemini.js";
import { forChatCompletions } from "./forms/openai-chat.js";
import { forResponses } from "./forms/openai-responses.js";
import { forOllama } from "./forms/text.js";
import { identify } from "./identify.js";
import { withFields } from "./marks.js";
import { isText, readContent } from "./parts.js";
import { EMPTY_MESSAGE } from "./turns.js";

const FORMS = {
  "chat-completions": forChatCompletions,
  responses: forResponses,
  anthropic: forAnthropic,
  gemini: forGemini,
  ollama: forOllama,
};

/**
 * A request in the form that a model's provider accepts, with its cache marks. Call it last: the result is for the
 * client alone. A model from createModel gets the messages as they are, and converts them for each route that it tries.
 */
export function forModel(
  model: BaseChatModel | undefined,
  messages: BaseMessage[],
  callOptions?: object,
): BaseMessage[] {
  const { api, name, client, options } = identify(model);
  if (api === "managed") return messages;
  if (!api) return messages.flatMap(notEmpty);
  const marks = marksIn({ ...client.invocationKwargs, ...options, ...callOptions });
  return FORMS[api](messages, { model: name, thinking: client.thinking, ...marks });
}

function notEmpty(message: BaseMessage): BaseMessage[] {
  const blank = readContent(message.content).every((part) => isText(part) && !part.text.trim());
  if (!blank || message.type === "tool") return [message];
  if (AIMessage.isInstance(message))
    return message.tool_calls?.length || message.invalid_tool_calls?.length ? [message] : [];
  return message.type === "system" ? [] : [withFields(message, { content: EMPTY_MESSAGE })];
}
