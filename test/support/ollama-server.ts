import {
  type FullReply,
  type Protocol,
  providerServer,
  type ServerOptions,
  type ServerScript,
  tokensOf,
} from "./provider-server.js";

const line = (data: object) => `${JSON.stringify(data)}\n`;
const part = (model: string, message: object) => ({
  model,
  created_at: "2025-01-01T00:00:00Z",
  message: { role: "assistant", content: "", ...message },
  done: false,
});
const callsOf = ({ toolCalls }: FullReply) =>
  toolCalls.map(({ name, args }) => ({ function: { name, arguments: args } }));
const done = ({ truncated, usage }: FullReply) => ({
  done: true,
  done_reason: truncated ? "length" : "stop",
  prompt_eval_count: usage.input,
  eval_count: usage.output,
});

const protocol: Protocol = {
  basePath: "",
  streamType: "application/x-ndjson",
  isStream: ({ body }) => body.stream !== false,
  embeddingInput: ({ path, body }) => (path === "/api/embed" ? [body.input].flat() : undefined),
  embeddings: (embeddings, { body }) => ({ model: body.model, embeddings }),
  error: ({ message = "Scripted failure." }) => ({ error: message }),
  errorEvent: (reply) => line(protocol.error(reply)),
  whole: (reply, { body }) => ({
    ...part(body.model, { content: reply.text, tool_calls: callsOf(reply) }),
    ...done(reply),
  }),
  events: (reply, { body }) => ({
    body: [
      ...tokensOf(reply.text).map((content) => ({ content })),
      ...callsOf(reply).map((call) => ({ tool_calls: [call] })),
    ].map((message) => line(part(body.model, message))),
    ending: [line({ ...part(body.model, {}), ...done(reply) })],
  }),
};

/** A loopback server for Ollama's /api/chat and /api/embed. */
export const ollamaServer = (script: ServerScript = "OK", options?: ServerOptions) =>
  providerServer(protocol, script, options);
