import { MnemographError } from "../../errors.js";

interface Content {
  role?: string;
  parts?: { functionResponse?: unknown; functionCall?: { args?: object } }[];
}

export interface GeminiRequest {
  contents: Content[];
  generationConfig?: object;
}

/** A whole reply, or one event of a stream. */
export interface GeminiResponse {
  error?: unknown;
  candidates?: { content?: Content; finishReason?: string }[];
  promptFeedback?: { blockReason?: string };
  usageMetadata?: { candidatesTokenCount?: number; thoughtsTokenCount?: number };
}

const NOTHING: Content = { role: "model", parts: [] };

/** Gemini wants the results of parallel calls in one content, and LangChain's client gives each its own. */
export function resultsTogether(contents: Content[]): Content[] {
  const isResult = (content?: Content): boolean => Boolean(content?.parts?.[0]?.functionResponse);
  const joined: Content[] = [];
  for (const content of contents) {
    const last = joined.at(-1);
    if (isResult(last) && isResult(content)) last?.parts?.push(...(content.parts ?? []));
    else joined.push(content);
  }
  return joined;
}

/**
 * A response as LangChain's client can read it: it skips a candidate without content, finish reason and all.
 * `begun` says that a stream has already given part of the reply.
 */
export function readable(response: GeminiResponse, model: string, begun = false): GeminiResponse {
  if (response.error) throw new Error("", { cause: response.error });
  const [candidate] = response.candidates ?? [];
  const reason = response.promptFeedback?.blockReason ?? candidate?.finishReason ?? "STOP";
  const malformed = /^(MALFORMED|UNEXPECTED_TOOL)/.test(reason);
  if (malformed || (!begun && !candidate?.content?.parts?.length && !["STOP", "MAX_TOKENS"].includes(reason))) {
    const fault = malformed ? "it wrote a faulty tool call" : "the provider withheld the reply";
    const message = `The model gemini:${model} failed: ${fault} (${/^\w{1,40}$/.exec(reason) ?? "no reason"}).`;
    throw new MnemographError("invalid_output", message, { retryable: malformed });
  }
  for (const { functionCall } of candidate?.content?.parts ?? []) if (functionCall) functionCall.args ??= {};
  const { usageMetadata: usage } = response;
  return {
    ...response,
    ...(candidate && { candidates: [{ ...candidate, content: { ...NOTHING, ...candidate.content } }] }),
    // Thinking is billed as output.
    ...(usage && {
      usageMetadata: {
        ...usage,
        candidatesTokenCount: (usage.candidatesTokenCount ?? 0) + (usage.thoughtsTokenCount ?? 0),
      },
    }),
  };
}

/** Each event states the usage so far, and the client would add up their cached tokens. So it is stated once, last. */
export async function* readableEvents(
  events: AsyncIterable<GeminiResponse>,
  model: string,
): AsyncGenerator<GeminiResponse> {
  let [begun, usage] = [false, undefined as GeminiResponse["usageMetadata"]];
  for await (const event of events) {
    const { usageMetadata, ...rest } = readable(event, model, begun);
    begun ||= Boolean(rest.candidates?.[0]?.content?.parts?.length);
    usage = usageMetadata ?? usage;
    yield rest;
  }
  if (usage) yield { candidates: [{ content: NOTHING }], usageMetadata: usage };
}
