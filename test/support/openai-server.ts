import { randomUUID } from "node:crypto";
import { chatFaults, embeddingFaults, openaiCaching, openaiError } from "./openai-rules.js";
import { piecesOf } from "./prompt-cache.js";
import {
  type FullReply,
  halves,
  type Protocol,
  providerServer,
  type ServerOptions,
  type ServerScript,
  sse,
  tokensOf,
  type Wire,
} from "./provider-server.js";
import { responsesProtocol } from "./responses-protocol.js";

const finishReason = ({ truncated, withheld, toolCalls }: FullReply) =>
  withheld ? "content_filter" : truncated ? "length" : toolCalls.length > 0 ? "tool_calls" : "stop";

const usageOf = ({ usage }: FullReply) => ({
  prompt_tokens: usage.input,
  completion_tokens: usage.output,
  total_tokens: usage.input + usage.output,
  prompt_tokens_details: { cached_tokens: usage.cacheRead ?? 0, cache_write_tokens: usage.cacheWrite },
});

const reasoningOf = ({ thinking }: FullReply, { model }: Wire) =>
  thinking ?? (/deepseek/.test(model) ? "Let me think." : undefined);
const shownReasoning = (reply: FullReply, body: Wire) =>
  /^(gpt|o\d|mistral)/.test(body.model) ? undefined : reasoningOf(reply, body);

const callsOf = ({ toolCalls }: FullReply) =>
  toolCalls.map(({ name, args, id = `call_${randomUUID().slice(0, 24)}` }) => ({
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
  faults: ({ path, body }) => (path.endsWith("/embeddings") ? embeddingFaults(body) : chatFaults(body)),
  caching: ({ body }) => openaiCaching(body, (mark) => piecesOf(body.messages, mark)),
  error: openaiError,
  errorEvent: (reply) => sse(protocol.error(reply)),
  whole: (reply, { body }) => ({
    ...envelope("chat.completion", body.model),
    choices: [
      {
        index: 0,
        message: {
          role: "assistant",
          content: reply.text,
          reasoning_content: shownReasoning(reply, body),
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
        ...tokensOf(shownReasoning(reply, body) ?? "").map((reasoning_content) => event({ reasoning_content })),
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

/**
 * A loopback server for OpenAI's Chat Completions, Responses and embeddings. A model's name makes it a compatible
 * server: DeepSeek's, Mistral's, or a gateway's with a slash in it. `env` points a child process at it.
 */
export async function openaiServer(script: ServerScript = "OK", options?: ServerOptions) {
  const server = await providerServer(
    (path) => (path.endsWith("/responses") ? responsesProtocol : protocol),
    script,
    options,
  );
  return { ...server, env: { OPENAI_BASE_URL: server.baseUrl, OPENAI_API_KEY: server.apiKey } };
}
