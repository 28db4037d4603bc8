import { convertChunksToEvents } from "@langchain/core/language_models/compat";
import { AIMessageChunk, type ContentBlock } from "@langchain/core/messages";
import type { ChatGenerationChunk } from "@langchain/core/outputs";
import { asMetadata } from "./kept-fields.js";
import { numberBlocks } from "./number-blocks.js";

/**
 * A reply's chunks as LangChain's stream events. Its own conversion keeps little but text and calls, so the closing
 * events are filled in from the whole reply: signatures, citations, the provider's status and the cached tokens.
 */
export async function* replyEvents(
  chunks: AsyncIterable<ChatGenerationChunk>,
  signal: AbortSignal | undefined,
): ReturnType<typeof convertChunksToEvents> {
  let whole = new AIMessageChunk({ content: [] });
  async function* gathered(): AsyncGenerator<ChatGenerationChunk> {
    for await (const chunk of numberBlocks(chunks)) {
      whole = whole.concat(chunk.message as AIMessageChunk);
      yield chunk;
    }
  }
  for await (const event of convertChunksToEvents(gathered(), { signal })) {
    if (event.event === "content-block-finish") {
      const block = (whole.content as ContentBlock[]).find(({ index }) => index === event.index);
      yield { ...event, content: finished(block ?? event.content) as typeof event.content };
    } else if (event.event === "message-finish") {
      const responseMetadata = { ...whole.response_metadata, ...asMetadata(whole) };
      yield { ...event, responseMetadata, usage: whole.usage_metadata ?? event.usage };
    } else yield event;
  }
}

function finished(block: ContentBlock): ContentBlock {
  // Claude sends no text at all for a call without arguments.
  if (block.type === "invalid_tool_call" && !block.args)
    return { type: "tool_call", id: block.id, name: block.name, args: {} };
  if (block.type !== "server_tool_use" || typeof block.input !== "string") return block;
  try {
    return { ...block, input: JSON.parse(block.input) };
  } catch {
    return { ...block, input: {} };
  }
}
