import { randomUUID } from "node:crypto";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import type { BindToolsInput } from "@langchain/core/language_models/chat_models";
import type * as Package from "@langchain/google-genai";
import type { Exchange } from "../exchange.js";
import { forGemini } from "../request/forms/gemini.js";
import { objectAtRoot } from "../request/schemas.js";
import { asFunction } from "../request/tools.js";
import { type GeminiRequest, type GeminiResponse, readable, readableEvents, resultsTogether } from "./gemini-wire.js";
import { type ClientSettings, NO_RETRIES, type Provider } from "./provider.js";
import { firstStops, PENALTIES, without } from "./settings.js";

interface RequestOptions {
  signal: AbortSignal;
  customHeaders: Record<string, string>;
}

type Method<Result> = (request: GeminiRequest, options?: RequestOptions) => Promise<Result>;

/** Google's client, which LangChain's classes keep in a private field. It takes no fetch. */
interface GoogleClient {
  generateContent: Method<{ response: GeminiResponse }>;
  generateContentStream: Method<{ response: Promise<unknown>; stream: AsyncIterable<GeminiResponse> }>;
  batchEmbedContents: (request: object, options?: RequestOptions) => Promise<unknown>;
}

const MAX_STOPS = 5;
const TASK_TYPES = { query: "RETRIEVAL_QUERY", document: "RETRIEVAL_DOCUMENT" };
const RESPONSE_CHANNEL = "undici:request:headers";

const clientOf = (owner: object): GoogleClient => (owner as { client: GoogleClient }).client;

export const providerOver = ({ ChatGoogleGenerativeAI, GoogleGenerativeAIEmbeddings }: typeof Package): Provider => ({
  chat(settings, { messages, options: { jsonOutput, ...options }, bare }) {
    const { model, apiKey, baseUrl, maxTokens, temperature, topP, topK, seed } = without(settings, PENALTIES);
    const client = new ChatGoogleGenerativeAI({
      ...settings.providerOptions,
      ...{ model, apiKey, baseUrl, temperature, topP, topK, ...NO_RETRIES },
      maxOutputTokens: maxTokens,
      stopSequences: firstStops(settings, MAX_STOPS),
    });
    const json = jsonOutput && { responseMimeType: "application/json", responseJsonSchema: jsonOutput.schema };
    const google = clientOf(client);
    const adapted = <Result>(method: Method<Result>): Method<Result> => {
      return (request) => {
        const generationConfig = { ...request.generationConfig, seed, ...json };
        const full = { ...request, contents: resultsTogether(request.contents), generationConfig };
        return send(settings, (sending) => method.call(google, full, sending));
      };
    };
    const [whole, stream] = [adapted(google.generateContent), adapted(google.generateContentStream)];
    google.generateContent = async (request) => ({ response: readable((await whole(request)).response, model) });
    google.generateContentStream = async (request) => {
      const result = await stream(request);
      // LangChain leaves this second view of the stream unobserved, so a cut stream would crash the process.
      result.response.catch(() => {});
      return { ...result, stream: readableEvents(result.stream, model) };
    };
    // The client takes any other word for the name of a tool.
    const tool_choice = options.tool_choice === "required" ? "any" : options.tool_choice;
    return {
      client,
      messages: forGemini(messages, { model: client.model, managed: true, bare }),
      options: { ...options, tools: options.tools && declared(options.tools), tool_choice },
    };
  },

  async embed(settings, texts, purpose) {
    const { model, apiKey, baseUrl, dimensions, providerOptions } = settings;
    // Later models are told by a prefix instead.
    const task: object = /gemini-embedding-[2-9]/.test(model) ? {} : { taskType: TASK_TYPES[purpose] };
    const embeddings = new GoogleGenerativeAIEmbeddings({
      ...task,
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
});

/** The client would put a schema in `parameters`, which takes only a small part of JSON Schema. */
function declared(tools: BindToolsInput[]): object[] {
  const functionDeclarations = tools.flatMap((tool) => {
    const { name, description, parameters = {} } = asFunction(tool)?.function ?? {};
    const { $schema: _dialect, ...parametersJsonSchema } = objectAtRoot(parameters);
    return name ? [{ name, description, parametersJsonSchema }] : [];
  });
  const others = tools.filter((tool) => !asFunction(tool));
  return functionDeclarations.length > 0 ? [...others, { functionDeclarations }] : others;
}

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
