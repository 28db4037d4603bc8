import {
  type FullReply,
  type Protocol,
  providerServer,
  type ServerOptions,
  type ServerScript,
  sse,
  tokensOf,
} from "./provider-server.js";

const STATUSES: Record<number, string> = { 400: "INVALID_ARGUMENT", 404: "NOT_FOUND", 429: "RESOURCE_EXHAUSTED" };

const candidate = (parts: object[], rest: object = {}) => ({
  candidates: [{ index: 0, content: { role: "model", parts }, ...rest }],
});
const callsOf = ({ toolCalls }: FullReply) => toolCalls.map(({ name, args }) => ({ functionCall: { name, args } }));
const last = (parts: object[], { truncated, usage }: FullReply) => ({
  ...candidate(parts, { finishReason: truncated ? "MAX_TOKENS" : "STOP" }),
  usageMetadata: {
    promptTokenCount: usage.input,
    candidatesTokenCount: usage.output,
    totalTokenCount: usage.input + usage.output,
  },
});

const protocol: Protocol = {
  basePath: "",
  streamType: "text/event-stream",
  isStream: ({ path }) => path.includes(":streamGenerateContent"),
  embeddingInput: ({ path, body }) =>
    path.endsWith(":batchEmbedContents")
      ? body.requests.map((request: { content: { parts: { text: string }[] } }) => request.content.parts[0].text)
      : undefined,
  embeddings: (vectors) => ({ embeddings: vectors.map((values) => ({ values })) }),
  // A reply's `code` is the retryDelay of Google's RetryInfo, such as "7s".
  error: ({ status = 503, message = "Scripted failure.", code }) => ({
    error: {
      code: status,
      message,
      status: STATUSES[status] ?? "UNAVAILABLE",
      details: code && [{ "@type": "type.googleapis.com/google.rpc.RetryInfo", retryDelay: code }],
    },
  }),
  errorEvent: (reply) => sse(protocol.error(reply)),
  whole: (reply) => last([...(reply.text ? [{ text: reply.text }] : []), ...callsOf(reply)], reply),
  events: (reply) => ({
    body: [...tokensOf(reply.text).map((text) => ({ text })), ...callsOf(reply)].map((part) => sse(candidate([part]))),
    ending: [sse(last([{ text: "" }], reply))],
  }),
};

/** A loopback server for Gemini's generateContent and batchEmbedContents. */
export const geminiServer = (script: ServerScript = "OK", options?: ServerOptions) =>
  providerServer(protocol, script, options);
