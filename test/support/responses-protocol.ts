import { randomUUID } from "node:crypto";
import { isReasoner, openaiCaching, openaiError, sharedFaults } from "./openai-rules.js";
import { piecesOf } from "./prompt-cache.js";
import { type FullReply, halves, listOf, type Protocol, sse, tokensOf, type Wire } from "./provider-server.js";

const ENCRYPTED = "ZW5jcnlwdGVk";

function* inputFaults({ input, store }: Wire) {
  const items = listOf(input);
  const idsOf = (type: string) =>
    items
      .filter((item) => item.type === type)
      .map((item) => item.call_id)
      .sort()
      .join();
  if (idsOf("function_call") !== idsOf("function_call_output")) yield "each function call must have one output";
  for (const [at, item] of items.entries()) {
    const allowed = item.role === "assistant" ? /^(output_text|refusal)$/ : /^input_(text|image|file)$/;
    for (const { type } of listOf(item.content ?? item.output))
      if (!allowed.test(type)) yield `input[${at}] cannot hold a part of type ${type}`;
    if (item.call_id?.length > 64) yield "call_id is too long";
    if (item.id && !/^(rs|fc|msg)_r/.test(item.id))
      yield { status: 404, message: `Item with id '${item.id}' not found.` };
    if (item.type !== "reasoning") continue;
    if (store === false && item.encrypted_content !== ENCRYPTED)
      yield { status: 404, message: "Items are not persisted when store is false." };
    if (!items[at + 1]?.id) yield "a reasoning item was provided without its required following item";
  }
}

function outputOf({ text, toolCalls, thinking }: FullReply, { model, include }: Wire): Wire[] {
  const id = (kind: string) => `${kind}_r${randomUUID()}`;
  const reasoning = {
    type: "reasoning",
    id: id("rs"),
    summary: thinking ? [{ type: "summary_text", text: thinking }] : [],
    encrypted_content: include?.includes("reasoning.encrypted_content") ? ENCRYPTED : undefined,
  };
  const message = {
    type: "message",
    id: id("msg"),
    role: "assistant",
    content: [{ type: "output_text", text, annotations: [] }],
  };
  const calls = toolCalls.map(({ name, args, id: call_id = `call_${randomUUID().slice(0, 24)}` }) => {
    return { type: "function_call", id: id("fc"), call_id, name, arguments: JSON.stringify(args) };
  });
  return [...(isReasoner(model) ? [reasoning] : []), ...(text ? [message] : []), ...calls];
}

function responseOf(reply: FullReply, body: Wire) {
  const { usage, truncated, withheld } = reply;
  const reason = withheld ? "content_filter" : truncated ? "max_output_tokens" : undefined;
  return {
    ...{ id: `resp_${randomUUID()}`, object: "response", model: body.model, tools: body.tools, error: null },
    created_at: 1_700_000_000,
    status: reason ? "incomplete" : "completed",
    incomplete_details: reason ? { reason } : null,
    output: outputOf(reply, body),
    usage: {
      input_tokens: usage.input,
      output_tokens: usage.output,
      total_tokens: usage.input + usage.output,
      input_tokens_details: { cached_tokens: usage.cacheRead ?? 0, cache_write_tokens: usage.cacheWrite },
    },
  };
}

const event = (name: string, data: object) => sse({ type: `response.${name}`, ...data }, `response.${name}`);

function itemEvents(item: Wire, output_index: number) {
  const start = { ...item, ...(item.content && { content: [] }), ...(item.call_id && { arguments: "" }) };
  return [
    event("output_item.added", { output_index, item: start }),
    ...tokensOf(item.content?.[0].text ?? "").map((delta) =>
      event("output_text.delta", { output_index, content_index: 0, delta }),
    ),
    ...(item.call_id ? halves(item.arguments) : []).map((delta) =>
      event("function_call_arguments.delta", { output_index, delta }),
    ),
    event("output_item.done", { output_index, item }),
  ];
}

/** OpenAI's Responses API. */
export const responsesProtocol: Protocol = {
  basePath: "/v1",
  streamType: "text/event-stream",
  isStream: ({ body }) => body.stream === true,
  *faults({ body }) {
    for (const name of ["max_tokens", "stop", "seed", "reasoning_effort", "response_format"])
      if (name in body) yield `unknown parameter ${name}`;
    yield* sharedFaults(body, body.reasoning?.effort, listOf(body.tools), body.text?.format);
    yield* inputFaults(body);
  },
  caching: ({ body }) => openaiCaching(body, (mark) => piecesOf(body.input, mark, "input_text")),
  error: openaiError,
  errorEvent: () =>
    event("failed", { response: { status: "failed", error: { code: "server_error", message: "Scripted failure." } } }),
  whole: (reply, { body }) => responseOf(reply, body),
  events: (reply, { body }) => {
    const response = responseOf(reply, body);
    return {
      body: [
        event("created", {
          response: { id: response.id, created_at: response.created_at, model: body.model, status: "in_progress" },
        }),
        ...response.output.flatMap(itemEvents),
      ],
      ending: [event(response.status, { response })],
    };
  },
};
