import { AIMessage, type BaseMessage, ToolMessage } from "@langchain/core/messages";
import { convertToOpenAITool } from "@langchain/core/utils/function_calling";
import type { ChatOptions } from "../providers/provider.js";
import { schemaInstruction } from "../structured/schema.js";
import { CALL_TAG } from "./tool-calls.js";

const ROLES: Record<string, string> = { human: "user", ai: "assistant" };
/** What an agent may take for one of its own commands, or for a file to attach. */
const AGENT_SYNTAX = /^\s*[/!]|(?<!\w)@/;
const MENTION_IN_JSON = /(?<=\W|\\[nrtf])@/g;
/** `ollama run` attaches any such file whose path it finds in a prompt. */
const MEDIA_EXTENSION = /\.(?=(jpe?g|png|webp|wav)\b)/gi;

/** A whole request as one text. A lone user message goes as it is; otherwise JSON keeps text from posing as a turn. */
export function renderPrompt(messages: BaseMessage[], options: ChatOptions): string {
  const schema = options.jsonOutput && schemaInstruction(options.jsonOutput);
  const stated = schema && messages.some((message) => message.text.includes(schema));
  const instructions = [toolInstruction(options), !stated && schema].filter(Boolean);
  const [only] = messages;
  const alone = only?.type === "human" && messages.length === 1 && instructions.length === 0;
  if (alone && !AGENT_SYNTAX.test(only.text) && only.text.search(MEDIA_EXTENSION) < 0) return only.text;
  return [
    "Here is a conversation, one JSON message a line. Write the assistant's next message: its content only.",
    ...instructions,
    messages.map(renderMessage).join("\n").replace(MENTION_IN_JSON, "\\u0040").replace(MEDIA_EXTENSION, "\\u002e"),
  ].join("\n\n");
}

export function offersTools({ tools, tool_choice }: ChatOptions): boolean {
  return Boolean(tools?.length) && tool_choice !== "none";
}

function toolInstruction(options: ChatOptions): string | undefined {
  if (!offersTools(options)) return undefined;
  const choice = options.tool_choice;
  const forced = typeof choice === "string" && choice !== "auto";
  return [
    `To call a tool, end your message with ${CALL_TAG}{"name": "...", "arguments": {...}}</tool_call>, once a call.`,
    ...(forced ? [`You must call ${["any", "required"].includes(choice) ? "a tool" : choice} now.`] : []),
    "The tools:",
    ...(options.tools ?? []).map((tool) => JSON.stringify(convertToOpenAITool(tool).function)),
  ].join("\n");
}

function renderMessage(message: BaseMessage): string {
  const calls = AIMessage.isInstance(message) ? message.tool_calls : undefined;
  return JSON.stringify({
    role: ROLES[message.type] ?? message.type,
    name: message.name,
    content: message.text,
    tool_calls: calls?.length ? calls.map(({ id, name, args }) => ({ id, name, arguments: args })) : undefined,
    tool_call_id: ToolMessage.isInstance(message) ? message.tool_call_id : undefined,
  });
}
