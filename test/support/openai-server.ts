import { randomUUID } from "node:crypto";
import {
  type FullReply,
  halves,
  type Protocol,
  providerServer,
  type ServerOptions,
  type ServerScript,
  sse,
  tokensOf,
} from "./provider-server.js";

const finishReason = ({ truncated, toolCalls }: FullReply) =>
  truncated ? "length" : toolCalls.length > 0 ? "tool_calls" : "stop";

const usageOf = ({ usage }: FullReply) => ({
  prompt_tokens: usage.input,
  completion_tokens: usage.output,
  total_tokens: usage.input + usage.output,
});

const callsOf = ({ toolCalls }: FullReply) =>
  toolCalls.map(({ name, args, id = `call_${randomUUID()}` }) => ({
    id,
    type: "function",
    function: { name, arguments: JSON.stringify(args) },
  }));

const envelope = (object: string, model: string) => ({ id: `chatcmpl-${randomUUID()}`, object, created: 1, model });

const protocol: Protocol = {
  basePath: "/v1",
  streamType: "text/event-stream",
  isStream: ({ body }) => body.stream === true,
  embeddingInput: ({ path, body }) => (path.endsWith("/embeddings") ? [body.input].flat() : undefined),
  embeddings: (vectors, { body }) => ({
    object: "list",
    model: body.model,
    data: vectors.map((vector, index) => ({
      object: "embedding",
      index,
      embedding:
        body.encoding_format === "base64" ? Buffer.from(new Float32Array(vector).buffer).toString("base64") : vector,
    })),
    usage: { prompt_tokens: vectors.length, total_tokens: vectors.length },
  }),
  error: ({ message = "Scripted failure.", code = null, status = 500 }) => ({
    error: { message, type: status < 500 ? "invalid_request_error" : "server_error", param: null, code },
  }),
  errorEvent: (reply) => sse(protocol.error(reply)),
  whole: (reply, { body }) => ({
    ...envelope("chat.completion", body.model),
    choices: [
      {
        index: 0,
        message: {
          role: "assistant",
          content: reply.text,
          ...(reply.toolCalls.length > 0 && { tool_calls: callsOf(reply) }),
        },
        finish_reason: finishReason(reply),
      },
    ],
    usage: usageOf(reply),
  }),
  events: (reply, { body }) => {
    const base = envelope("chat.completion.chunk", body.model);
    const event = (delta: object, finish_reason: string | null = null) =>
      sse({ ...base, choices: [{ index: 0, delta, finish_reason }] });
    return {
      body: [
        event({ role: "assistant", content: "" }),
        ...tokensOf(reply.text).map((content) => event({ content })),
        ...callsOf(reply).flatMap((call, index) => [
          event({ tool_calls: [{ ...call, index, function: { name: call.function.name, arguments: "" } }] }),
          ...halves(call.function.arguments).map((part) =>
            event({ tool_calls: [{ index, function: { arguments: part } }] }),
          ),
        ]),
      ],
      ending: [
        event({}, finishReason(reply)),
        ...(body.stream_options?.include_usage ? [sse({ ...base, choices: [], usage: usageOf(reply) })] : []),
        "data: [DONE]\n\n",
      ],
    };
  },
};

/** A loopback server for OpenAI's chat completions and embeddings. `env` points a child process at it. */
export async function openaiServer(script: ServerScript = "OK", options?: ServerOptions) {
  const server = await providerServer(protocol, script, options);
  return { ...server, env: { OPENAI_BASE_URL: server.baseUrl, OPENAI_API_KEY: server.apiKey } };
}
