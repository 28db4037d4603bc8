import { getEncoding } from "js-tiktoken";

/** The parts of a Chat Completions request that a provider bills. */
export interface WireRequest {
  tools?: unknown;
  response_format?: { json_schema?: { schema?: { properties?: object } } };
  messages: { role: string; content: string | { text?: string }[] | null; tool_calls?: unknown }[];
}

const SMALLEST_CACHED = 1024;
const CACHED_PRICE = 0.1;
const [ROLE_START, CONTENT_START] = [-1, -2];

const tokenizer = getEncoding("o200k_base");
const lines = new Map<string, number[]>();

/** A line at a time, since most lines come again in the next request. */
function encode(text: string): number[] {
  return text.split(/(?<=\n)(?!\n)/).flatMap((line) => {
    if (!lines.has(line)) lines.set(line, tokenizer.encode(line, "all"));
    return lines.get(line);
  });
}

export function textOf({ content }: WireRequest["messages"][number]): string {
  return Array.isArray(content) ? content.map(({ text }) => text).join("") : (content ?? "");
}

function tokenize({ tools, response_format, messages }: WireRequest): number[] {
  const parts = [tools, response_format].filter(Boolean).map((part) => encode(JSON.stringify(part)));
  for (const message of messages) {
    const content = textOf(message) + JSON.stringify(message.tool_calls ?? "");
    parts.push([ROLE_START], encode(message.role), [CONTENT_START], encode(content));
  }
  return parts.flat();
}

/** Input tokens in all. The longest beginning that a request shares with an earlier one costs a tenth. */
export function billOf(requests: WireRequest[]): { billed: number; cachedShare: number } {
  const sent: number[][] = [];
  let [total, cached] = [0, 0];
  for (const tokens of requests.map(tokenize)) {
    const sharedWith = (earlier: number[]): number => {
      const differs = tokens.findIndex((token, at) => token !== earlier[at]);
      return differs < 0 ? tokens.length : differs;
    };
    const shared = Math.max(0, ...sent.map(sharedWith));
    total += tokens.length;
    if (shared >= SMALLEST_CACHED) cached += shared;
    sent.push(tokens);
  }
  return { billed: total - cached + CACHED_PRICE * cached, cachedShare: cached / (total || 1) };
}
