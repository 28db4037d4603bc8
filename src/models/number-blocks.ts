import { AIMessageChunk, type ContentBlock, type ToolCallChunk } from "@langchain/core/messages";
import { ChatGenerationChunk } from "@langchain/core/outputs";

/** A chunk's `tool_call_chunks` say the same. */
const CALL_BLOCK = /^(tool_use|input_json_delta|functionCall)$/;
const GROWING_BLOCK = /^(text|thinking|reasoning)$/;

/**
 * LangChain turns chunks into events by their blocks' indexes. Providers number text and calls apart, or not at all,
 * so a call would be merged into the text or into another call. This gives each block an index of its own.
 */
export async function* numberBlocks(chunks: AsyncIterable<ChatGenerationChunk>): AsyncGenerator<ChatGenerationChunk> {
  const indexes = new Map<string, number>();
  /** Only a call's first chunk has its id. */
  const callAt = new Map<number | undefined, string>();
  const indexOf = (key: string): number => indexes.get(key) ?? indexes.set(key, indexes.size).size - 1;

  const numberBlock = (block: ContentBlock): ContentBlock[] => {
    const hosted = block.type === "input_json_delta" ? indexes.get(`server_tool_use ${block.index}`) : undefined;
    if (hosted !== undefined) return [{ type: "server_tool_use", input: block.input, index: hosted }];
    const cites = [block.citations ?? [], block.annotations ?? []].flat().length > 0;
    if (CALL_BLOCK.test(block.type) || (block.type === "text" && !block.text && !cites)) return [];
    const key = `${block.type} ${block.index ?? (GROWING_BLOCK.test(block.type) ? "" : indexes.size)}`;
    // A block's first piece is reported as its start, and not as a token.
    const start = block.type === "text" && !indexes.has(key) ? [{ type: "text", text: "", index: indexOf(key) }] : [];
    return [...start, { ...block, ...(cites && { text: block.text ?? "" }), index: indexOf(key) }];
  };
  const numberCall = (call: ToolCallChunk): ToolCallChunk[] => {
    if (call.id) callAt.set(call.index, call.id);
    const id = callAt.get(call.index);
    return id ? [{ ...call, index: indexOf(`call ${id}`) }] : [];
  };

  for await (const { message, text, generationInfo } of chunks) {
    const {
      id,
      content,
      additional_kwargs,
      response_metadata,
      usage_metadata,
      tool_call_chunks = [],
    } = message as AIMessageChunk;
    const numbered = new AIMessageChunk({
      ...{ id, additional_kwargs, response_metadata, usage_metadata },
      content: (typeof content === "string" ? [{ type: "text", text: content }] : content).flatMap(numberBlock),
      tool_call_chunks: tool_call_chunks.flatMap(numberCall),
    });
    yield new ChatGenerationChunk({ message: numbered, text, generationInfo });
  }
}
