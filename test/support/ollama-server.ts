import { tokensIn, withoutMarks } from "./prompt-cache.js";
import {
  type FullReply,
  isObject,
  listOf,
  type Protocol,
  providerServer,
  type ServerOptions,
  type ServerScript,
  tokensOf,
  type Wire,
} from "./provider-server.js";

const EMBEDDING_CONTEXTS: Record<string, number> = {
  "all-minilm": 256,
  "mxbai-embed-large": 512,
  "nomic-embed-text": 2048,
};

const promptOf = ({ model, tools, messages }: Wire) =>
  [model, tools, ...listOf(messages).map(({ images: _unread, ...message }) => message)].map(withoutMarks);
/** Ollama answers such a request with 200, having dropped its oldest messages. */
export const overflows = (body: Wire) => tokensIn(promptOf(body).join("")) > (body.options?.num_ctx ?? 4096);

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
  *faults({ body }) {
    const context = EMBEDDING_CONTEXTS[body.model] ?? 8192;
    if (body.truncate === false && [body.input ?? []].flat().some((text) => tokensIn(text) > context)) {
      yield "the input length exceeds the context length";
    }
    if (body.tools?.length && /^gemma3/.test(body.model)) yield `${body.model} does not support tools`;
    for (const { content, images, tool_calls } of listOf(body.messages)) {
      if (typeof content !== "string") yield "cannot unmarshal content into a string";
      if (listOf(tool_calls).some((call) => !isObject(call.function.arguments)))
        yield "cannot unmarshal arguments into a map";
      if (images && /^llama3\.2(:|$)/.test(body.model))
        yield { status: 500, message: "this model is missing data required for image input" };
    }
  },
  // Ollama keeps the prompt's prefix in memory, and does not report it.
  caching: ({ body }) => ({ pieces: promptOf(body).map((text) => ({ text })), minTokens: 1 }),
  error: ({ message = "Scripted failure." }) => ({ error: message }),
  errorEvent: (reply) => line(protocol.error(reply)),
  whole: (reply, { body }) => ({
    ...part(body.model, { content: reply.text, thinking: reply.thinking, tool_calls: callsOf(reply) }),
    ...done(reply),
  }),
  events: (reply, { body }) => ({
    body: [
      ...tokensOf(reply.thinking ?? "").map((thinking) => ({ thinking })),
      ...tokensOf(reply.text).map((content) => ({ content })),
      ...callsOf(reply).map((call) => ({ tool_calls: [call] })),
    ].map((message) => line(part(body.model, message))),
    ending: [line({ ...part(body.model, {}), ...done(reply) })],
  }),
};

/** A loopback server for Ollama's /api/chat and /api/embed. */
export const ollamaServer = (script: ServerScript = "OK", options?: ServerOptions) =>
  providerServer(() => protocol, script, options);
