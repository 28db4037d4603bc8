import type { Embeddings } from "@langchain/core/embeddings";
import type { BaseChatModel } from "@langchain/core/language_models/chat_models";
import type { EmbeddingsOptions, ModelDefinition, ModelOptions, Models } from "./options.js";

// Each function loads its code on first use, which keeps importing the package quick.

/** A LangChain chat model, from a string such as "openai:gpt-4o-mini". It retries by itself and throws coded errors. */
export async function createModel(model: string, options: ModelOptions = {}): Promise<BaseChatModel> {
  return (await import("./catalog.js")).buildModel(model, options);
}

/** Models by name, such as "fast" and "smart", from plain data. */
export async function createModels(definitions: Record<string, ModelDefinition>): Promise<Models> {
  return (await import("./catalog.js")).buildModels(definitions);
}

/** LangChain embeddings, from a string such as "openai:text-embedding-3-small". */
export async function createEmbeddings(model: string, options: EmbeddingsOptions = {}): Promise<Embeddings> {
  return (await import("./embeddings.js")).buildEmbeddings(model, options);
}

/** The local agent commands on PATH, with the provider name that `createModel` takes for each. None is run. */
export async function detectCommands(): Promise<{ provider: string; path: string }[]> {
  return (await import("./commands/detect.js")).installedCommands();
}
