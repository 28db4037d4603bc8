import { createHash, randomUUID } from "node:crypto";
import { piecesOf, withoutMarks } from "./prompt-cache.js";
import {
  type FullReply,
  halves,
  isObject,
  listOf,
  type Protocol,
  providerServer,
  type RecordedRequest,
  type ServerOptions,
  type ServerScript,
  sse,
  tokensOf,
  type Wire,
} from "./provider-server.js";

const ERROR_TYPES: Record<number, string> = {
  400: "invalid_request_error",
  401: "authentication_error",
  404: "not_found_error",
  429: "rate_limit_error",
  529: "overloaded_error",
};

const BINDS_THINKING = /(sonnet|opus|haiku)-5-5|fable-5-[1-9]/;
const NO_FORCED_TOOL = /(sonnet|opus)-5-5|fable-5-[1-9]/;
const ADAPTIVE_ONLY = /opus-(4-[7-9]|5)|sonnet-5|haiku-5-5|fable/;
const ALWAYS_THINKS = /(sonnet|opus)-5-5|fable/;
const BLOCKS: Record<string, RegExp> = {
  user: /^(text|image|document|search_result|tool_result)$/,
  assistant: /^(text|thinking|redacted_thinking|tool_use|server_tool_use|web_search_tool_result)$/,
};

const digest = (value: unknown) => createHash("sha256").update(withoutMarks(value)).digest("hex").slice(0, 16);
const prefixDigest = (body: Wire, end?: number) => digest([body.system, body.tools, body.messages.slice(0, end)]);
const blocksIn = ({ content }: Wire): Wire[] =>
  typeof content === "string" ? [{ type: "text", text: content }] : listOf(content);
const ofType = (type: string, message: Wire) => blocksIn(message ?? {}).filter((block) => block.type === type);

function* settingFaults({ body, headers }: RecordedRequest) {
  const { model, thinking, temperature, top_p, top_k } = body;
  if (/^claude-(sonnet-4-5|3-)/.test(model)) yield { status: 404, message: `model: ${model}` };
  if (!(body.max_tokens <= (/haiku-4-5/.test(model) ? 64_000 : 128_000)))
    yield "max_tokens is missing or over the limit";
  const manual = thinking?.type === "enabled";
  if (/^(any|tool)$/.test(body.tool_choice?.type) && (manual || NO_FORCED_TOOL.test(model)))
    yield "tool_choice cannot force a tool";
  const sampled = (temperature ?? 1) !== 1 || top_p !== undefined || top_k !== undefined;
  if (sampled && (manual || ADAPTIVE_ONLY.test(model))) yield "sampling parameters are not taken";
  if (temperature !== undefined && top_p !== undefined) yield "temperature and top_p cannot both be specified";
  if (manual && ADAPTIVE_ONLY.test(model)) yield "thinking.type.enabled is not taken";
  if (thinking?.type === "disabled" && ALWAYS_THINKS.test(model)) yield "thinking.type.disabled is not taken";
  if (thinking?.block_binding && !String(headers["anthropic-beta"]).includes("thinking-binding-controls-2026-08-01")) {
    yield "thinking.block_binding: extra inputs are not permitted";
  }
  for (const { input_schema: schema = { type: "object" } } of listOf(body.tools)) {
    if (schema.type !== "object" || schema.anyOf || schema.oneOf || schema.allOf)
      yield "input_schema must be one object";
  }
  const marks: string[] =
    JSON.stringify([body.tools, body.system, body.messages]).match(/"cache_control":\{[^}]*\}/g) ?? [];
  if (body.cache_control) marks.push(JSON.stringify(body.cache_control));
  if (marks.length > 4) yield "at most 4 blocks may have cache_control";
  if (marks.some((mark, at) => mark.includes("1h") && at > 0 && !marks[at - 1].includes("1h")))
    yield "a 1h mark follows a 5m one";
}

function* blockFaults(block: Wire, role: string): Generator<string> {
  if (!BLOCKS[role]?.test(block.type)) yield `a ${role} message cannot hold a block of type ${block.type}`;
  if (block.type === "text" && !block.text.trim()) yield "text blocks must hold more than white space";
  if (block.type === "tool_use" && !(/^[\w-]+$/.test(block.id) && isObject(block.input)))
    yield "tool_use has a bad id or input";
  if (
    block.type === "image" &&
    block.source.type === "base64" &&
    !/^image\/(jpeg|png|gif|webp)$/.test(block.source.media_type)
  ) {
    yield "image.source.media_type is not taken";
  }
  for (const inner of block.type === "tool_result" ? listOf(block.content) : []) {
    if (inner.cache_control) yield "cache_control may not be specified within tool_result.content";
    yield* blockFaults(inner, role);
  }
}

function* messageFaults({ body }: RecordedRequest) {
  const { model, messages, thinking } = body;
  if (messages.at(-1)?.role !== "user" && !/-4-5/.test(model)) yield "this model does not take an assistant prefill";
  const ids = messages.flatMap((message: Wire) => ofType("tool_use", message).map(({ id }) => id));
  if (new Set(ids).size < ids.length) yield "tool_use ids must be unique";
  for (const [at, message] of messages.entries()) {
    if (message.content.length === 0 && (message.role === "user" || at < messages.length - 1))
      yield `messages.${at} is empty`;
    for (const block of message.content === "" ? [] : blocksIn(message)) yield* blockFaults(block, message.role);
    const calls = ofType("tool_use", messages[at - 1]).map(({ id }) => id);
    const first = blocksIn(message)
      .slice(0, calls.length)
      .map((block) => block.tool_use_id);
    if (ofType("tool_result", message).length !== calls.length || calls.some((id) => !first.includes(id))) {
      yield `messages.${at} must begin with one tool_result for each tool_use before it`;
    }
    for (const { thinking: text, signature = "" } of ofType("thinking", message)) {
      const [ofText, ofPrefix] = signature.split(".");
      if (ofText !== digest(text)) yield `messages.${at}: invalid signature in thinking block`;
      const drops = thinking?.block_binding?.prefix_mismatch_behavior === "drop_block";
      if (BINDS_THINKING.test(model) && !drops && ofPrefix !== prefixDigest(body, at)) {
        yield `messages.${at}: the thinking block is bound to a different conversation`;
      }
    }
  }
  const asked = messages.findLastIndex(
    (message: Wire) => message.role === "user" && ofType("tool_result", message).length === 0,
  );
  const opening = messages[asked + 1];
  if (thinking?.type === "enabled" && opening && !/thinking/.test(blocksIn(opening)[0]?.type))
    yield "the open turn lacks its thinking block";
}

const event = (type: string, data: object = {}) => sse({ type, ...data }, type);
const stopReason = ({ truncated, withheld, toolCalls }: FullReply) =>
  withheld ? "refusal" : truncated ? "max_tokens" : toolCalls.length > 0 ? "tool_use" : "end_turn";
const envelope = (model: string) => ({ id: `msg_${randomUUID()}`, type: "message", role: "assistant", model });
const inputUsage = ({ usage: { input, cacheRead = 0, cacheWrite = 0 } }: FullReply) => ({
  input_tokens: input - cacheRead - cacheWrite,
  cache_read_input_tokens: cacheRead,
  cache_creation_input_tokens: cacheWrite,
});

function blocksOf({ text, toolCalls, thinking = "", searched }: FullReply, body: Wire): Wire[] {
  const thinks = body.thinking ? body.thinking.type !== "disabled" : BINDS_THINKING.test(body.model);
  const search = [
    { type: "server_tool_use", id: "srvtoolu_1", name: "web_search", input: { query: searched } },
    { type: "web_search_tool_result", tool_use_id: "srvtoolu_1", content: [] },
  ];
  const said = [
    ...(searched ? search : []),
    ...(text ? [{ type: "text", text }] : []),
    ...toolCalls.map(({ name, args, id = `toolu_${randomUUID()}` }) => ({ type: "tool_use", id, name, input: args })),
  ];
  const signature = `${digest(thinking)}.${prefixDigest(body)}`;
  return thinks && said.length > 0 ? [{ type: "thinking", thinking, signature }, ...said] : said;
}

/** A block's empty start, and the deltas that fill it. */
function streamed(block: Wire): [object, object[]] {
  if (block.type === "text")
    return [{ ...block, text: "" }, tokensOf(block.text).map((text) => ({ type: "text_delta", text }))];
  if (block.type === "web_search_tool_result") return [block, []];
  if (block.input) {
    // A call without arguments is streamed as no text at all.
    const json = JSON.stringify(block.input).replace(/^\{\}$/, "");
    return [{ ...block, input: {} }, halves(json).map((partial_json) => ({ type: "input_json_delta", partial_json }))];
  }
  const thoughts = tokensOf(block.thinking).map((thinking) => ({ type: "thinking_delta", thinking }));
  return [
    { ...block, thinking: "", signature: "" },
    [...thoughts, { type: "signature_delta", signature: block.signature }],
  ];
}

const protocol: Protocol = {
  basePath: "",
  streamType: "text/event-stream",
  isStream: ({ body }) => body.stream === true,
  *faults(request) {
    yield* settingFaults(request);
    yield* messageFaults(request);
  },
  caching: ({ body }) => {
    const tools = listOf(body.tools).map((tool) => ({ text: withoutMarks(tool), marked: "cache_control" in tool }));
    const system = piecesOf([{ content: body.system }], "cache_control");
    const pieces = [
      { text: body.model },
      ...tools,
      ...system,
      { text: withoutMarks(body.tool_choice) },
      ...piecesOf(body.messages, "cache_control"),
    ];
    if (body.cache_control) pieces.push({ text: "", marked: true });
    const minTokens = /sonnet-5-5|opus-5|fable/.test(body.model)
      ? 512
      : /haiku|opus-4-[56]/.test(body.model)
        ? 4096
        : 1024;
    return { pieces, minTokens, lookBack: 20 };
  },
  error: ({ status = 529, message = "Scripted failure." }) => ({
    type: "error",
    error: { type: ERROR_TYPES[status] ?? "api_error", message },
  }),
  errorEvent: (reply) => sse(protocol.error(reply), "error"),
  whole: (reply, { body }) => ({
    ...envelope(body.model),
    content: blocksOf(reply, body),
    stop_reason: stopReason(reply),
    stop_sequence: null,
    usage: { ...inputUsage(reply), output_tokens: reply.usage.output },
  }),
  events: (reply, { body }) => ({
    body: [
      event("message_start", {
        message: {
          ...envelope(body.model),
          content: [],
          stop_reason: null,
          usage: { ...inputUsage(reply), output_tokens: 0 },
        },
      }),
      event("ping"),
      ...blocksOf(reply, body)
        .map(streamed)
        .flatMap(([content_block, deltas], index) => [
          event("content_block_start", { index, content_block }),
          ...deltas.map((delta) => event("content_block_delta", { index, delta })),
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
export const anthropicServer = (script: ServerScript = "OK", options?: ServerOptions) =>
  providerServer(() => protocol, script, options);
