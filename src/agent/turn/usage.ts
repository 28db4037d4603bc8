import type { UsageMetadata } from "@langchain/core/messages";
import { z } from "zod";

/** What the model calls of one run took, as their provider reported it. */
export const usageSchema = z.object({
  calls: z.number(),
  /** All input, the cached part included. */
  inputTokens: z.number(),
  /** Input that the provider's cache served. */
  cachedTokens: z.number(),
  /** Input that was written to that cache. */
  cacheWriteTokens: z.number(),
  outputTokens: z.number(),
});

export type ModelUsage = z.infer<typeof usageSchema>;

export const NO_USAGE: ModelUsage = { calls: 0, inputTokens: 0, cachedTokens: 0, cacheWriteTokens: 0, outputTokens: 0 };

export function withCall(usage: ModelUsage, call: UsageMetadata | undefined): ModelUsage {
  return {
    calls: usage.calls + 1,
    inputTokens: usage.inputTokens + (call?.input_tokens ?? 0),
    cachedTokens: usage.cachedTokens + (call?.input_token_details?.cache_read ?? 0),
    cacheWriteTokens: usage.cacheWriteTokens + (call?.input_token_details?.cache_creation ?? 0),
    outputTokens: usage.outputTokens + (call?.output_tokens ?? 0),
  };
}
