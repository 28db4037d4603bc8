import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { text as readText } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished } from "vitest";
import { type CacheUse, type Caching, PromptCache, tokensIn } from "./prompt-cache.js";

// biome-ignore lint/suspicious/noExplicitAny: tests reach into any provider's request
export type Wire = any;

export interface ServerReply {
  text?: string;
  toolCalls?: { name: string; args: object; id?: string }[];
  /** `input` includes the cached tokens. */
  usage?: { input: number; output: number; cacheRead?: number; cacheWrite?: number };
  /** What a model that reasons thought. Such a model sends its reasoning, or its signature, unasked. */
  thinking?: string;
  /** The query of a web search that Claude ran before it replied. */
  searched?: string;
  /** Stopped by the provider's filter. */
  withheld?: boolean;
  /** Sent as it is, with HTTP 200: as the whole body, or as the only event of a stream. */
  raw?: object;
  /** Stopped by the token limit. */
  truncated?: boolean;
  /** An HTTP failure, in the provider's error format. */
  status?: number;
  message?: string;
  code?: string;
  headers?: Record<string, string>;
  /** After the text and before the last events: end the response cleanly, reset the socket, hang, or send an error event. */
  cut?: "end" | "reset" | "hang" | "error";
  delayMs?: number;
}

export interface RecordedRequest {
  path: string;
  headers: IncomingHttpHeaders;
  body: Wire;
  /** The tokens of a chat request that was accepted, and how many of them the prompt cache read and wrote. */
  tokens?: CacheUse;
  /** Resolves when the response is over or the client has gone. */
  closed: Promise<unknown>;
}

type Outcome = string | ServerReply;
export type ServerStep = Outcome | ((request: RecordedRequest, index: number) => Outcome | Promise<Outcome>);
/** A list answers one chat request per step and then fails with 400; a single step answers all. */
export type ServerScript = ServerStep | ServerStep[];

export interface ServerOptions {
  /** The vector of a text, or a failure. Default: 32 hashed word counts. */
  embed?: (text: string) => number[] | ServerReply;
  /** Replies report the request's real size and cache use, in place of 11 tokens in and 7 out. */
  metered?: boolean;
}

export type FullReply = ServerReply & Required<Pick<ServerReply, "text" | "toolCalls" | "usage">>;

/** One provider's wire format. */
export interface Protocol {
  basePath: string;
  streamType: string;
  isStream(request: RecordedRequest): boolean;
  /** The texts of an embedding request; undefined for a chat request. */
  embeddingInput?(request: RecordedRequest): string[] | undefined;
  embeddings?(vectors: number[][], request: RecordedRequest): object;
  /** Why the real provider would refuse the request. The first that is yielded is the answer. */
  faults(request: RecordedRequest): Iterable<string | ServerReply>;
  caching(request: RecordedRequest): Caching;
  error(reply: ServerReply): object;
  errorEvent(reply: ServerReply): string;
  whole(reply: FullReply, request: RecordedRequest): object;
  events(reply: FullReply, request: RecordedRequest): { body: string[]; ending: string[] };
}

export const tokensOf = (text: string) => text.match(/\s*\S+|\s+/g) ?? [];
export const listOf = (value: Wire): Wire[] => (Array.isArray(value) ? value : []);
export const isObject = (value: Wire) => typeof value === "object" && value !== null && !Array.isArray(value);
/** What a provider cannot decode. Tests use "AAAA" and the like for an image that it can. */
export const DAMAGED_IMAGE = "ZGFtYWdlZA==";
export const halves = (text: string) => [text.slice(0, text.length >> 1), text.slice(text.length >> 1)];
export const sse = (data: object, event?: string) =>
  `${event ? `event: ${event}\n` : ""}data: ${JSON.stringify(data)}\n\n`;

function hashedWords(text: string) {
  const vector = new Array<number>(32).fill(0);
  for (const word of text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [""]) {
    vector[[...word].reduce((hash, letter) => (hash * 31 + letter.charCodeAt(0)) % 9973, 7) % 32] += 1;
  }
  return vector;
}

function sendJson(response: ServerResponse, body: object, { status = 200, headers }: ServerReply = {}) {
  response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(body));
}

function sendChat(protocol: Protocol, reply: FullReply, request: RecordedRequest, response: ServerResponse) {
  const streamed = protocol.isStream(request);
  if (reply.raw && !streamed) return sendJson(response, reply.raw);
  if (reply.raw) return void response.writeHead(200, { "content-type": protocol.streamType }).end(sse(reply.raw));
  const [head, tail] = halves(JSON.stringify(protocol.whole(reply, request)));
  const { body, ending } = streamed ? protocol.events(reply, request) : { body: [head], ending: [tail] };
  response.writeHead(200, { "content-type": streamed ? protocol.streamType : "application/json" });
  for (const event of body) response.write(event);
  if (reply.cut === "reset") response.socket?.end();
  else if (reply.cut === "error") response.end(protocol.errorEvent(reply));
  else if (reply.cut !== "hang") response.end(reply.cut ? "" : ending.join(""));
}

/**
 * A loopback server that speaks one provider's protocol and refuses what that provider refuses. A refused request
 * takes no step of the script, and is listed in `refusals` only. It is closed when the running test ends.
 */
export async function providerServer(
  protocolFor: (path: string) => Protocol,
  script: ServerScript,
  options: ServerOptions = {},
) {
  const refusals: string[] = [];
  const cache = new PromptCache();
  const requests: RecordedRequest[] = [];
  const embeddingRequests: RecordedRequest[] = [];
  const server = createServer(async (incoming, response) => {
    const closed = new Promise((resolve) => response.once("close", resolve));
    const body = JSON.parse((await readText(incoming).catch(() => "")) || "{}");
    const request: RecordedRequest = { path: incoming.url ?? "", headers: incoming.headers, body, closed };
    const protocol = protocolFor(request.path);
    const [fault] = JSON.stringify(body).includes(DAMAGED_IMAGE)
      ? ["Could not process image."]
      : protocol.faults(request);
    if (fault) {
      const refusal = typeof fault === "string" ? { status: 400, message: fault } : fault;
      refusals.push(String(refusal.message));
      return sendJson(response, protocol.error(refusal), refusal);
    }
    const texts = protocol.embeddingInput?.(request);
    if (texts && protocol.embeddings) {
      embeddingRequests.push(request);
      const vectors = texts.map(options.embed ?? hashedWords);
      const failure = vectors.find((vector): vector is ServerReply => !Array.isArray(vector));
      if (failure) return sendJson(response, protocol.error(failure), failure);
      return sendJson(response, protocol.embeddings(vectors as number[][], request));
    }
    request.tokens = cache.use(protocol.caching(request));
    const index = requests.push(request) - 1;
    const step = (Array.isArray(script) ? script[index] : script) ?? { status: 400, message: "The script ran out." };
    const outcome = typeof step === "function" ? await step(request, index) : step;
    const reply = typeof outcome === "string" ? { text: outcome } : outcome;
    if (reply.delayMs) await Promise.race([sleep(reply.delayMs, undefined, { ref: false }), closed]);
    if (reply.status) return sendJson(response, protocol.error(reply), reply);
    const usage = options.metered
      ? { ...request.tokens, output: tokensIn(reply.text ?? "") }
      : { input: 11, output: 7 };
    sendChat(protocol, { text: "", toolCalls: [], usage, ...reply }, request, response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const close = async () => {
    server.closeAllConnections();
    await new Promise((resolve) => server.close(resolve));
  };
  onTestFinished(close);
  const baseUrl = `http://127.0.0.1:${(server.address() as AddressInfo).port}${protocolFor("").basePath}`;
  return { baseUrl, apiKey: "test-key-0123456789", requests, embeddingRequests, refusals, close };
}
