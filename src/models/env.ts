import type { BaseChatModel } from "@langchain/core/language_models/chat_models";
import { createModel } from "./create.js";

/** The model that OPENAI_API_KEY, OPENAI_BASE_URL and OPENAI_CHAT_MODEL describe. Undefined without a key. */
export async function modelFromEnv(env: NodeJS.ProcessEnv = process.env): Promise<BaseChatModel | undefined> {
  const apiKey = env.OPENAI_API_KEY?.trim();
  if (!apiKey) return undefined;
  const model = env.OPENAI_CHAT_MODEL?.trim() || "gpt-4o-mini";
  return createModel(`openai:${model}`, { apiKey, baseUrl: env.OPENAI_BASE_URL?.trim() || undefined });
}
