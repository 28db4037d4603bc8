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

/** False for what a blank message has already. */
export function isStoredField(key: string, value: unknown): boolean {
  if (value === undefined) return false;
  switch (key) {
    case "type":
    case "lc_serializable":
    case "lc_kwargs":
    case "lc_namespace":
    case "lc_direct_tool_output":
    case "$":
    case "__proto__":
      return false;
    case "additional_kwargs":
    case "response_metadata":
      for (const _ in value as object) return true;
      return false;
    case "tool_calls":
    case "invalid_tool_calls":
      return (value as unknown[] | null)?.length !== 0;
    default:
      return true;
  }
}

type Fields = Record<PropertyKey, unknown>;
type Blank = () => Fields & { lc_kwargs: Fields };

const blanks = new Map<string, Blank>();

/**
 * An empty message of the tag's class, to be given its fields in both itself and its `lc_kwargs`. It is copied from a
 * constructed one: the constructors are slow for a long thread, and would derive stored fields anew.
 */
export function blankMessage(tag: string): ReturnType<Blank> | undefined {
  let blank = blanks.get(tag);
  if (!blank) {
    const Class = CLASSES.get(tag);
    if (!Class) return undefined;
    blank = copier(new Class({ content: "" } as never) as unknown as Fields, Class.prototype);
    blanks.set(tag, blank);
  }
  return blank();
}

function copier(model: Fields, prototype: object): Blank {
  const keys = Reflect.ownKeys(model);
  const defaults = keys.map((key) => model[key]);
  const hasToolCalls = "tool_calls" in model;
  // A constructor function lets the engine size its objects for all their fields at once.
  function Message(this: Fields): void {
    for (let i = 0; i < keys.length; i++) {
      const value = defaults[i];
      this[keys[i] as PropertyKey] = typeof value !== "object" ? value : Array.isArray(value) ? value.slice() : {};
    }
    const { additional_kwargs, response_metadata, tool_calls, invalid_tool_calls } = this;
    this.lc_kwargs = hasToolCalls
      ? { content: "", additional_kwargs, response_metadata, tool_calls, invalid_tool_calls }
      : { content: "", additional_kwargs, response_metadata };
  }
  Message.prototype = prototype;
  return () => new (Message as unknown as new () => ReturnType<Blank>)();
}
