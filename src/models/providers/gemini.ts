import { randomUUID } from "node:crypto";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { ChatGoogleGenerativeAI, GoogleGenerativeAIEmbeddings } from "@langchain/google-genai";
import type { Exchange } from "../exchange.js";
import { type ClientSettings, NO_RETRIES, type Provider } from "./provider.js";

interface RequestOptions {
  signal: AbortSignal;
  customHeaders: Record<string, string>;
}

type Method<Result> = (request: { generationConfig?: object }, options?: RequestOptions) => Promise<Result>;

/** Google's client, which LangChain's classes keep in a private field. It takes no fetch. */
interface GoogleClient {
  generateContent: Method<unknown>;
  generateContentStream: Method<{ response: Promise<unknown> }>;
  batchEmbedContents: (request: object, options?: RequestOptions) => Promise<unknown>;
}

const RESPONSE_CHANNEL = "undici:request:headers";

const clientOf = (owner: object): GoogleClient => (owner as { client: GoogleClient }).client;

export const provider: Provider = {
  chat(settings, output) {
    const { model, apiKey, baseUrl, maxTokens, temperature, topP, topK, stop, seed } = settings;
    const client = new ChatGoogleGenerativeAI({
      ...settings.providerOptions,
      ...{ model, apiKey, baseUrl, temperature, topP, topK, ...NO_RETRIES },
      maxOutputTokens: maxTokens,
      stopSequences: stop,
    });
    const json = output && { responseMimeType: "application/json", responseJsonSchema: output.schema };
    const google = clientOf(client);
    const adapted = <Result>(method: Method<Result>): Method<Result> => {
      return (request) => {
        const full = { ...request, generationConfig: { ...request.generationConfig, seed, ...json } };
        return send(settings, (options) => method.call(google, full, options));
      };
    };
    const stream = adapted(google.generateContentStream);
    google.generateContent = adapted(google.generateContent);
    google.generateContentStream = async (request) => {
      const result = await stream(request);
      // LangChain leaves this second view of the stream unobserved, so a cut stream would crash the process.
      result.response.catch(() => {});
      return result;
    };
    return { client, options: {} };
  },

  async embed(settings, texts) {
    const { model, apiKey, baseUrl, dimensions, providerOptions } = settings;
    const embeddings = new GoogleGenerativeAIEmbeddings({
      ...providerOptions,
      ...{ model, apiKey, baseUrl, outputDimensionality: dimensions, ...NO_RETRIES },
    });
    const google = clientOf(embeddings);
    const batch = google.batchEmbedContents;
    const requests: Promise<unknown>[] = [];
    google.batchEmbedContents = (request) => {
      const sent = send(settings, (options) => batch.call(google, request, options));
      requests.push(sent);
      return sent;
    };
    const vectors = await embeddings.embedDocuments(texts);
    // LangChain turns a failed request into empty vectors.
    await Promise.all(requests);
    return vectors;
  },
};

/** Gives a request the exchange's signal, and learns its Retry-After from fetch's diagnostics, as the client drops it. */
async function send<T>(
  { exchange, headers }: ClientSettings,
  request: (options: RequestOptions) => Promise<T>,
): Promise<T> {
  const id = randomUUID();
  const listener = retryAfterListener(id, exchange);
  exchange.sent = true;
  subscribe(RESPONSE_CHANNEL, listener);
  try {
    return await request({ signal: exchange.signal, customHeaders: { ...headers, "x-mnemograph-request": id } });
  } finally {
    unsubscribe(RESPONSE_CHANNEL, listener);
  }
}

function retryAfterListener(id: string, exchange: Exchange): (message: unknown) => void {
  return (message) => {
    const { request, response } = message as { request: { headers: unknown }; response: { headers: unknown } };
    if (!String(request.headers).includes(id) || !Array.isArray(response.headers)) return;
    const fields = response.headers.map(String);
    const at = fields.findIndex((field, index) => index % 2 === 0 && field.toLowerCase() === "retry-after");
    const value = at < 0 ? "" : (fields[at + 1] ?? "");
    if (/^[\w ,:.]+$/.test(value)) exchange.headers = new Headers({ "retry-after": value });
  };
}
