import {
  AIMessage,
  type BaseMessage,
  type ContentBlock,
  HumanMessage,
  SystemMessage,
  ToolMessage,
} from "@langchain/core/messages";
import { toolCallsOf } from "../../memory/messages/tool-calls.js";
import type { Message, MessageOf, Part, ToolResult } from "./types.js";

type Media = { type: string; mediaType?: string; data?: unknown };

/** A prompt as LangChain's messages, and the way back. What the request leaves unchanged goes back as it came. */
export class Conversation {
  readonly messages: BaseMessage[] = [];
  readonly #originals = new Map<BaseMessage, Message>();
  readonly #media = new Map<object, Media>();
  readonly #calls = new Map<string | undefined, Part>();
  /** Answers to the provider's own tools. They take no part in the window, and go where their message goes. */
  readonly #attached = new Map<BaseMessage | undefined, MessageOf<"tool">["content"]>();

  constructor(prompt: readonly Message[]) {
    for (const message of prompt) {
      if (message.role === "system") this.#add(new SystemMessage(message.content), message);
      else if (message.role === "user")
        this.#add(new HumanMessage({ content: this.#blocks(message.content) }), message);
      else if (message.role === "assistant") this.#add(this.#reply(message), message);
      else this.#addResults(message);
    }
  }

  /** One message of a request, in the AI SDK's form. */
  write(message: BaseMessage): Message[] {
    const written = this.#originals.get(message) ?? this.#rewritten(message);
    const content = this.#attached.get(message);
    return content ? [written, { role: "tool", content }] : [written];
  }

  #add(message: BaseMessage, original: Message): void {
    this.messages.push(message);
    this.#originals.set(message, original);
  }

  #blocks(parts: readonly (Media & { text?: string })[]): ContentBlock[] {
    return parts.map((part) => {
      if (part.type === "text") return { type: "text", text: part.text };
      // Its type and data tell how many tokens it takes.
      const block = { type: "file", mimeType: part.mediaType, data: part.data };
      this.#media.set(block, part);
      return block;
    });
  }

  #reply({ content }: MessageOf<"assistant">): AIMessage {
    const calls = content.flatMap((part) => (part.type === "tool-call" && !part.providerExecuted ? part : []));
    for (const call of calls) this.#calls.set(call.toolCallId, call);
    const text = content.map((part) => (part.type === "text" ? part.text : "")).join("");
    const others = [
      ...this.#blocks(content.filter((part) => part.type === "file")),
      ...content.flatMap((part) => (part.type === "tool-result" ? { type: "server_result", output: part.output } : [])),
    ];
    return new AIMessage({
      content: others.length > 0 ? [{ type: "text", text }, ...others] : text,
      tool_calls: calls.map(({ toolCallId, toolName, input }) => ({
        id: toolCallId,
        name: toolName,
        args: Object(input),
      })),
    });
  }

  #addResults(message: MessageOf<"tool">): void {
    for (const part of message.content) {
      if (part.type !== "tool-result" || !this.#calls.has(part.toolCallId)) {
        const last = this.messages.at(-1);
        this.#attached.set(last, [...(this.#attached.get(last) ?? []), part]);
        continue;
      }
      const { toolCallId, toolName, output } = part;
      const status = /^(error|execution-denied)/.test(output.type) ? "error" : "success";
      const result = new ToolMessage({
        tool_call_id: toolCallId,
        name: toolName,
        status,
        content: this.#output(output),
      });
      // A message's own options, such as a cache mark, stand for its last part.
      this.#add(result, { ...(part === message.content.at(-1) && message), role: "tool", content: [part] });
    }
  }

  #output(output: ToolResult["output"]): string | ContentBlock[] {
    if (output.type === "content") return this.#blocks(output.value);
    if (output.type === "execution-denied") return output.reason ?? "The call was denied.";
    return typeof output.value === "string" ? output.value : JSON.stringify(output.value ?? null);
  }

  /** A message that was cut, masked or made up for the request. */
  #rewritten(message: BaseMessage): Message {
    const { type, text, content } = message;
    if (type === "system") return { role: "system", content: text };
    const media = typeof content === "string" ? [] : content.flatMap((block) => this.#media.get(block) ?? []);
    const parts = [...(text ? [{ type: "text", text }] : []), ...media];
    if (ToolMessage.isInstance(message)) {
      const plain = { type: message.status === "error" ? "error-text" : "text", value: text };
      const output = (media.length > 0 ? { type: "content", value: parts } : plain) as ToolResult["output"];
      const toolCallId = message.tool_call_id;
      return { role: "tool", content: [{ type: "tool-result", toolCallId, toolName: message.name ?? "", output }] };
    }
    const calls = toolCallsOf(message).map(({ id, args }) => ({ ...this.#calls.get(id), input: args }));
    return { role: type === "ai" ? "assistant" : "user", content: [...parts, ...calls] } as Message;
  }
}
