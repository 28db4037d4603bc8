import type { BaseChatModel } from "@langchain/core/language_models/chat_models";
import { createModel } from "./create.js";

/** What OPENAI_API_KEY, OPENAI_BASE_URL and OPENAI_CHAT_MODEL describe. Undefined without a key. */
export function definitionFromEnv(
  env: NodeJS.ProcessEnv,
): { model: string; apiKey: string; baseUrl?: string } | undefined {
  const apiKey = env.OPENAI_API_KEY?.trim();
  if (!apiKey) return undefined;
  const model = `openai:${env.OPENAI_CHAT_MODEL?.trim() || "gpt-4o-mini"}`;
  return { model, apiKey, baseUrl: env.OPENAI_BASE_URL?.trim() || undefined };
}

export async function modelFromEnv(env: NodeJS.ProcessEnv = process.env): Promise<BaseChatModel | undefined> {
  const definition = definitionFromEnv(env);
  return definition && createModel(definition.model, { apiKey: definition.apiKey, baseUrl: definition.baseUrl });
}
