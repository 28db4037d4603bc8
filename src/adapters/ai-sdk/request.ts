import { paragraphs } from "../../agent/request/blocks.js";
import type { Notes } from "../../agent/request/notes.js";
import type { Prompt } from "../../agent/request/prompt.js";
import { turnStart } from "../../memory/messages/turns.js";
import { claudeTraits } from "../../models/families.js";
import { type Caching, cachingOf } from "./caching.js";
import type { Conversation } from "./conversation.js";
import type { CallOptions, Message, MessageOf, Model } from "./types.js";

/** The request that was built, in the AI SDK's form and with the cache marks of the model's provider. */
export function writePrompt(prompt: Prompt, source: Conversation, model: Model, params: CallOptions): Message[] {
  const { instructions, data, notes } = prompt.parts;
  const question = turnStart(prompt.conversation);
  const caching = cachingOf(model, params);
  const system = instructions.flatMap((message) => source.write(message)) as MessageOf<"system">[];
  const head = withData(system, data, caching);
  const rest = prompt.conversation.flatMap((message, index) => {
    const [written, ...attached] = source.write(message) as [Message, ...Message[]];
    const kept = keepsReasoning(model, params, index > question) ? written : withoutReasoning(written);
    return [withNotes(kept, notes[index] ?? {}, caching), ...attached].filter(({ content }) => content.length > 0);
  });
  const messages = [...head, ...joinResults(rest)];
  caching?.finish(messages);
  return messages;
}

/** Some chat templates take only one system message, so ours stands apart only where that serves a cache. */
function withData(system: MessageOf<"system">[], data: string, caching: Caching | undefined): Message[] {
  const last = system.at(-1);
  if (!caching)
    return [...system.slice(0, -1), { ...last, role: "system", content: paragraphs(last?.content ?? "", data) }];
  const ours: Message = { role: "system", content: data };
  return [
    ...system.slice(0, -1),
    ...(last ? [caching.offer(last, "instructions")] : []),
    caching.offer(ours, "system"),
  ];
}

function withNotes(message: Message, { lasting, passing, cache }: Notes, caching: Caching | undefined): Message {
  if (message.role === "system") return message;
  const parts = [...message.content] as Parts;
  if (lasting) append(parts, lasting, caching);
  const end = parts.findLastIndex(({ type }) => type !== "reasoning");
  if (cache && caching && end >= 0) parts[end] = caching.offer(parts[end] as Parts[number], "message");
  if (passing) append(parts, passing, caching);
  return { ...message, content: parts } as Message;
}

type Parts = MessageOf<"assistant">["content"];

/** Some servers take a message only as one string, so a note is a part of its own only where a mark may precede it. */
function append(parts: Parts, note: string, caching: Caching | undefined): void {
  const last = parts.at(-1);
  const text = `\n\n${note}`;
  if (last?.type === "text" && !caching) parts[parts.length - 1] = { ...last, text: last.text + text };
  else if (last?.type !== "tool-result") parts.push({ type: "text", text });
}

/** Claude ties its thinking to the request that produced it, and each turn's request differs from the last one's. */
function keepsReasoning({ modelId }: Model, { providerOptions }: CallOptions, isOpen: boolean): boolean {
  if (!/claude/i.test(modelId)) return true;
  const binding = Object(providerOptions?.anthropic?.thinking).blockBinding;
  return isOpen && (!claudeTraits(modelId).bindsThinking || binding?.prefixMismatchBehavior === "drop_block");
}

function withoutReasoning(message: Message): Message {
  if (message.role !== "assistant") return message;
  return { ...message, content: message.content.filter(({ type }) => type !== "reasoning") };
}

/** The results of one round of calls go back into one message. */
function joinResults(messages: Message[]): Message[] {
  const joined: Message[] = [];
  for (const message of messages) {
    const last = joined.at(-1);
    if (last?.role !== "tool" || message.role !== "tool") joined.push(message);
    else joined[joined.length - 1] = { ...last, ...message, content: [...last.content, ...message.content] };
  }
  return joined;
}
