import { randomUUID } from "node:crypto";
import {
  type FullReply,
  halves,
  type Protocol,
  providerServer,
  type ServerScript,
  sse,
  tokensOf,
} from "./provider-server.js";

const ERROR_TYPES: Record<number, string> = {
  400: "invalid_request_error",
  401: "authentication_error",
  404: "not_found_error",
  429: "rate_limit_error",
  529: "overloaded_error",
};

const event = (type: string, data: object = {}) => sse({ type, ...data }, type);
const stopReason = ({ truncated, toolCalls }: FullReply) =>
  truncated ? "max_tokens" : toolCalls.length > 0 ? "tool_use" : "end_turn";
const envelope = (model: string) => ({ id: `msg_${randomUUID()}`, type: "message", role: "assistant", model });
const blocksOf = ({ text, toolCalls }: FullReply) => [
  ...(text ? [{ type: "text" as const, text }] : []),
  ...toolCalls.map(({ name, args, id = `toolu_${randomUUID()}` }) => ({
    type: "tool_use" as const,
    id,
    name,
    input: args,
  })),
];

const protocol: Protocol = {
  basePath: "",
  streamType: "text/event-stream",
  isStream: ({ body }) => body.stream === true,
  error: ({ status = 529, message = "Scripted failure." }) => ({
    type: "error",
    error: { type: ERROR_TYPES[status] ?? "api_error", message },
  }),
  errorEvent: (reply) => sse(protocol.error(reply), "error"),
  whole: (reply, { body }) => ({
    ...envelope(body.model),
    content: blocksOf(reply),
    stop_reason: stopReason(reply),
    stop_sequence: null,
    usage: { input_tokens: reply.usage.input, output_tokens: reply.usage.output },
  }),
  events: (reply, { body }) => ({
    body: [
      event("message_start", {
        message: {
          ...envelope(body.model),
          content: [],
          stop_reason: null,
          usage: { input_tokens: reply.usage.input, output_tokens: 0 },
        },
      }),
      event("ping"),
      ...blocksOf(reply).flatMap((block, index) => [
        event("content_block_start", {
          index,
          content_block: block.type === "text" ? { ...block, text: "" } : { ...block, input: {} },
        }),
        ...(block.type === "text"
          ? tokensOf(block.text).map((text) => ({ type: "text_delta", text }))
          : halves(JSON.stringify(block.input)).map((partial_json) => ({ type: "input_json_delta", partial_json }))
        ).map((delta) => event("content_block_delta", { index, delta })),
        event("content_block_stop", { index }),
      ]),
    ],
    ending: [
      event("message_delta", {
        delta: { stop_reason: stopReason(reply), stop_sequence: null },
        usage: { output_tokens: reply.usage.output },
      }),
      event("message_stop"),
    ],
  }),
};

/** A loopback server for Anthropic's Messages API. */
export const anthropicServer = (script: ServerScript = "OK") => providerServer(protocol, script);
