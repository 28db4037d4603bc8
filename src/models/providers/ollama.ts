import { ChatOllama, OllamaEmbeddings } from "@langchain/ollama";
import { type ClientSettings, NO_RETRIES, type Provider } from "./provider.js";

export const provider: Provider = {
  chat(settings, output) {
    const { maxTokens, temperature, topP, topK, seed, frequencyPenalty, presencePenalty, stop } = settings;
    const sampling = { numPredict: maxTokens, temperature, topP, topK, seed, frequencyPenalty, presencePenalty };
    const client = new ChatOllama({ ...connection(settings), ...sampling });
    return { client, options: { stop, ...(output && { format: output.schema }) } };
  },

  embed: (settings, texts) =>
    new OllamaEmbeddings({ ...connection(settings), dimensions: settings.dimensions }).embedDocuments(texts),
};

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
