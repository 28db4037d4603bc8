import type { BaseMessage } from "@langchain/core/messages";
import type * as Package from "@langchain/ollama";
import type { ModelOptions } from "../options.js";
import { forOllama } from "../request/forms/text.js";
import { objectAtRoot } from "../request/schemas.js";
import { asFunction, withSchemas } from "../request/tools.js";
import { warnOnce } from "../warn-once.js";
import { type ChatOptions, type ClientSettings, NO_RETRIES, type Provider } from "./provider.js";
import { unforced } from "./settings.js";

/** Ollama's own default is 4,096 on most machines. This holds a conversation with its memory, and fits a laptop. */
const DEFAULT_CONTEXT = 16_384;
const REPLY_TOKENS = 1024;
const BYTES_PER_TOKEN = 4;
const EMBEDDING_CONTEXTS = {
  "all-minilm": 256,
  "mxbai-embed-large": 512,
  "nomic-embed-text": 2048,
  embeddinggemma: 2048,
};

export const providerOver = ({ ChatOllama, OllamaEmbeddings }: typeof Package): Provider => ({
  chat(settings, { messages: neutral, options: { jsonOutput, ...options }, bare }) {
    const { model, maxTokens, temperature, topP, topK, seed, frequencyPenalty, presencePenalty, stop } = settings;
    const messages = forOllama(neutral, { model, bare });
    // Ollama has no tool_choice.
    const offered = unforced(model, options.tool_choice) === "none" ? undefined : options.tools;
    const tools = offered && withSchemas(offered, objectAtRoot);
    const sampling = { numPredict: maxTokens, temperature, topP, topK, seed, frequencyPenalty, presencePenalty };
    const numCtx = contextFor(settings, estimateTokens(messages, tools));
    const client = new ChatOllama({ ...connection(settings), ...sampling, numCtx });
    return { client, messages, options: { ...options, tools, stop, ...(jsonOutput && { format: jsonOutput.schema }) } };
  },

  embed(settings, texts) {
    const { model, dimensions } = settings;
    const [, context] = Object.entries(EMBEDDING_CONTEXTS).find(([name]) => model.includes(name)) ?? [];
    if (context && texts.some((text) => Buffer.byteLength(text) > context * BYTES_PER_TOKEN)) {
      warnOnce(
        `The model ${model} embeds only the first ${context} tokens of a text. Use shorter chunks, or another model.`,
        "context_overflow",
      );
    }
    // The client's default makes one long text fail its whole batch.
    return new OllamaEmbeddings({ truncate: true, ...connection(settings), dimensions }).embedDocuments(texts);
  },

  contextWindow: (options) => chosenContext(options) ?? DEFAULT_CONTEXT,
});

function chosenContext({ providerOptions, contextTokens }: ModelOptions): number | undefined {
  return (providerOptions?.numCtx as number | undefined) ?? contextTokens;
}

/** Ollama drops what does not fit without a word, and loads the model anew whenever the size changes. */
function contextFor(settings: ClientSettings, tokens: number): number {
  const chosen = chosenContext(settings);
  if (!chosen) return Math.max(DEFAULT_CONTEXT, 2 ** Math.ceil(Math.log2(tokens + REPLY_TOKENS)));
  if (tokens > chosen) {
    warnOnce(
      `A request to ${settings.model} is over its context of ${chosen} tokens, so Ollama drops the oldest messages. Raise contextTokens.`,
      "context_overflow",
    );
  }
  return chosen;
}

function estimateTokens(messages: BaseMessage[], tools: ChatOptions["tools"] = []): number {
  const sent = [tools.map(asFunction), messages.map((message) => [message.text, Object(message).tool_calls])];
  return Buffer.byteLength(JSON.stringify(sent)) / BYTES_PER_TOKEN;
}

function connection({ model, baseUrl, apiKey, headers, exchange, providerOptions }: ClientSettings): {
  model: string;
  baseUrl?: string;
  headers: Record<string, string>;
  fetch: typeof fetch;
} {
  return {
    ...providerOptions,
    ...{ model, baseUrl, fetch: withJsonErrors(exchange.fetch), ...NO_RETRIES },
    headers: { ...(apiKey && { authorization: `Bearer ${apiKey}` }), ...headers },
  };
}

/** The client writes to standard output when an error is not JSON, which would corrupt a stdio server's stream. */
function withJsonErrors(send: typeof fetch): typeof fetch {
  return async (input, init) => {
    const response = await send(input, init);
    return response.ok ? response : Response.json({ error: await response.text() }, { status: response.status });
  };
}
