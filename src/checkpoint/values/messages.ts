import {
  AIMessage,
  AIMessageChunk,
  BaseMessage,
  ChatMessage,
  ChatMessageChunk,
  FunctionMessage,
  FunctionMessageChunk,
  HumanMessage,
  HumanMessageChunk,
  RemoveMessage,
  SystemMessage,
  SystemMessageChunk,
  ToolMessage,
  ToolMessageChunk,
} from "@langchain/core/messages";

type MessageClass = new (fields: never) => BaseMessage;

/** The tags are part of the stored format. */
const CLASSES = new Map<string, MessageClass>([
  ["human", HumanMessage],
  ["ai", AIMessage],
  ["system", SystemMessage],
  ["tool", ToolMessage],
  ["function", FunctionMessage],
  ["generic", ChatMessage],
  ["remove", RemoveMessage],
  ["human-chunk", HumanMessageChunk],
  ["ai-chunk", AIMessageChunk],
  ["system-chunk", SystemMessageChunk],
  ["tool-chunk", ToolMessageChunk],
  ["function-chunk", FunctionMessageChunk],
  ["generic-chunk", ChatMessageChunk],
]);
const TAGS = new Map<object, string>([...CLASSES].map(([tag, { prototype }]) => [prototype, tag]));

export function exactMessageTag(prototype: object): string | undefined {
  return TAGS.get(prototype);
}

/** For a subclass, or a message from another copy of @langchain/core: the standard class nearest to it. */
export function nearestMessageTag(value: object): string | undefined {
  if (!BaseMessage.isInstance(value)) return undefined;
  const tag = "concat" in value ? `${value.type}-chunk` : value.type;
  return CLASSES.has(tag) ? tag : undefined;
}

/** Whether the constructor brings this field back by itself. */
export function isImplied(key: string, value: unknown): boolean {
  switch (key) {
    case "type":
    case "lc_serializable":
    case "lc_kwargs":
    case "lc_namespace":
    case "lc_direct_tool_output":
      return true;
    case "additional_kwargs":
    case "response_metadata":
      for (const _ in value as object) return false;
      return true;
    case "tool_calls":
    case "invalid_tool_calls":
      return !(value as unknown[] | undefined)?.length;
    default:
      return value === undefined;
  }
}

export function buildMessage(tag: string, fields: Record<string, unknown>): BaseMessage | undefined {
  const Class = CLASSES.get(tag);
  if (!Class) return undefined;
  // Constructors derive some fields from others and ignore unknown ones, so what was stored is set again.
  const given = tag === "ai" ? { tool_calls: [], ...fields } : { ...fields };
  return Object.assign(new Class(given as never), fields);
}
