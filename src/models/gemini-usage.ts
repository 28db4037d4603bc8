import { AIMessage, type BaseMessage } from "@langchain/core/messages";

/**
 * Corrects, in place, the usage that LangChain's Gemini client reports. It leaves thinking out of the output, and adds
 * up the cached tokens that each of a stream's `chunks` states again. That shows only once they exceed the input.
 */
export function mendGeminiUsage(message: BaseMessage, chunks: number): void {
  if (!AIMessage.isInstance(message) || message.response_metadata.model_provider !== "google-genai") return;
  const usage = message.usage_metadata;
  if (!usage) return;
  usage.output_tokens = Math.max(usage.output_tokens, usage.total_tokens - usage.input_tokens);
  const details = usage.input_token_details;
  if (!details?.cache_read || details.cache_read <= usage.input_tokens) return;
  details.cache_read = Math.min(Math.round(details.cache_read / Math.max(chunks, 1)), usage.input_tokens);
}
