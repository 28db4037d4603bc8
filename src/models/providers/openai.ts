import { ChatOpenAICompletions, OpenAIEmbeddings } from "@langchain/openai";
import type { Exchange } from "../exchange.js";
import { isStrict } from "../structured/schema.js";
import { NO_RETRIES, NO_TIMEOUT, type Provider } from "./provider.js";

export const provider: Provider = {
  chat(settings, output) {
    const { model, apiKey, baseUrl, headers, exchange, maxTokens, temperature, topP, stop, seed } = settings;
    const format = output && { type: "json_schema", json_schema: { ...output, strict: isStrict(output.schema) } };
    const client = new ChatOpenAICompletions({
      ...settings.providerOptions,
      ...{ model, apiKey, maxTokens, temperature, topP, ...NO_RETRIES, ...NO_TIMEOUT },
      frequencyPenalty: settings.frequencyPenalty,
      presencePenalty: settings.presencePenalty,
      configuration: { baseURL: baseUrl, defaultHeaders: headers, fetch: watchingForEnd(exchange) },
    });
    // A client that sees this format parses the reply itself, and on a fault throws away the text to be repaired.
    if (format) client.modelKwargs = { ...client.modelKwargs, response_format: { toJSON: () => format } };
    return { client, options: { stop, seed } };
  },

  embed: ({ model, apiKey, baseUrl, headers, exchange, dimensions, providerOptions }, texts) =>
    new OpenAIEmbeddings({
      // Compatible servers may ignore a request for base64, and the client then decodes their numbers as garbage.
      encodingFormat: "float",
      ...providerOptions,
      ...{ model, apiKey, dimensions, batchSize: texts.length, ...NO_RETRIES, ...NO_TIMEOUT },
      configuration: { baseURL: baseUrl, defaultHeaders: headers, fetch: exchange.fetch },
    }).embedDocuments(texts),
};

/** Some compatible servers give no finish reason, so "[DONE]", which the client hides, counts as the end too. */
function watchingForEnd(exchange: Exchange): typeof fetch {
  return async (input, init) => {
    const response = await exchange.fetch(input, init);
    if (!response.body || !response.headers.get("content-type")?.includes("event-stream")) return response;
    let tail = "";
    const watcher = new TransformStream<Uint8Array, Uint8Array>({
      transform(bytes, controller): void {
        tail = (tail + Buffer.from(bytes.subarray(-32)).toString("latin1")).slice(-32);
        if (/\ndata: ?\[DONE\]/.test(tail)) exchange.complete = true;
        controller.enqueue(bytes);
      },
    });
    return new Response(response.body.pipeThrough(watcher), response);
  };
}
