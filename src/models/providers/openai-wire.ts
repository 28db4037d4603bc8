import { AIMessage, type BaseMessage } from "@langchain/core/messages";
import type { Exchange } from "../exchange.js";

export type Body = Record<string, unknown>;

/** The fields that are read of a reply or an event, in either of OpenAI's APIs. */
interface Received {
  type?: string;
  error?: unknown;
  response?: Received;
  choices?: { error?: unknown; finish_reason?: string }[];
  usage?: {
    prompt_cache_hit_tokens?: number;
    prompt_tokens_details?: CacheCounts;
    input_tokens_details?: CacheCounts;
  };
}

interface CacheCounts {
  cached_tokens?: number;
  cache_write_tokens?: number;
}

interface Sender {
  model: string;
  completionWithRetry(body: Body, options: unknown): Promise<Received | AsyncIterable<Received>>;
}

/** A streamed response repeats the request, which would be stored with every reply. */
const ECHOED = ["tools", "instructions", "text", "tool_choice"];

/**
 * Edits what a client sends, and reads in the answer what the client overlooks: a failure inside HTTP 200, and the
 * tokens written to the cache. Returns the function that adds those to a reply.
 */
export function intercept(client: object, edit: (body: Body) => Body): (message: BaseMessage) => void {
  const sender = client as Sender;
  const send = sender.completionWithRetry.bind(sender);
  let usage: Received["usage"];
  let named = false;
  const read = (received: Received): Received => {
    const failure = failureIn(received);
    if (failure) throw failure;
    usage = received?.usage ?? received?.response?.usage ?? usage;
    return received;
  };
  async function* readEach(events: AsyncIterable<Received>): AsyncGenerator<Received> {
    for await (const event of events) yield read(event);
  }
  sender.completionWithRetry = async (body, options) => {
    const answer = await send(edit(body), options);
    return body.stream ? readEach(answer as AsyncIterable<Received>) : read(answer as Received);
  };
  return (message) => {
    if (!AIMessage.isInstance(message)) return;
    for (const field of ECHOED) delete (message.response_metadata as Body)[field];
    // Reasoning goes back only to the model that wrote it, and servers report names of their own.
    if (message.additional_kwargs.reasoning_content && !named) {
      message.response_metadata = { ...message.response_metadata, requested_model: sender.model };
      named = true;
    }
    if (!message.usage_metadata || !usage) return;
    const counts = usage.prompt_tokens_details ?? usage.input_tokens_details;
    message.usage_metadata.input_token_details = {
      ...message.usage_metadata.input_token_details,
      cache_read: counts?.cached_tokens ?? usage.prompt_cache_hit_tokens ?? 0,
      cache_creation: counts?.cache_write_tokens ?? 0,
    };
  };
}

function failureIn(received: Received | undefined): Error | undefined {
  const [choice] = received?.choices ?? [];
  const error = received?.type === "error" ? received : (received?.error ?? received?.response?.error ?? choice?.error);
  if (error) return new Error("", { cause: typeof error === "string" ? { message: error } : error });
  return choice?.finish_reason === "error" ? new Error("server_error") : undefined;
}

/** Some compatible servers give no finish reason, so "[DONE]", which the client hides, counts as the end too. */
export function watchingForEnd(exchange: Exchange): typeof fetch {
  return async (input, init) => {
    const response = await exchange.fetch(input, init);
    if (!response.body || !response.headers.get("content-type")?.includes("event-stream")) return response;
    let tail = "";
    const watcher = new TransformStream<Uint8Array, Uint8Array>({
      transform(bytes, controller): void {
        tail = (tail + Buffer.from(bytes.subarray(-32)).toString("latin1")).slice(-32);
        if (/\ndata: ?\[DONE\]/.test(tail)) exchange.complete = true;
        controller.enqueue(bytes);
      },
    });
    return new Response(response.body.pipeThrough(watcher), response);
  };
}
