import { createHash } from "node:crypto";
import { AIMessage, type BaseMessage, ChatMessage, type ToolCall, ToolMessage } from "@langchain/core/messages";
import { isPlainObject } from "../../support/arguments.js";
import { marksOf } from "./marks.js";
import { isText, joinText, type Part, readContent, textPart } from "./parts.js";

/** A message in no provider's form. */
export interface Turn {
  role: "system" | "user" | "assistant" | "tool";
  parts: Part[];
  /** An assistant's calls, or the one call that a tool answers. */
  calls: Call[];
  /** Whether it belongs to the exchange in progress: the newest user message, and what follows it. */
  open: boolean;
  cache?: boolean;
  /** Absent from a turn that was made up to keep a provider's rules. */
  message?: BaseMessage;
}

export interface Call extends ToolCall {
  id: string;
  /** The id in the stored message, by which a provider's signatures are found. */
  storedId?: string;
}

/** The call ids that a provider takes, and how many hexadecimal digits replace one that it does not. */
export interface IdRule {
  pattern: RegExp;
  length: number;
}

export const EMPTY_MESSAGE = "(empty message)";
const USUAL_IDS: IdRule = { pattern: /^[\w-]{1,40}$/, length: 24 };
const ROLES: Record<string, Turn["role"]> = {
  system: "system",
  developer: "system",
  ai: "assistant",
  assistant: "assistant",
};

export const madeUp = (role: Turn["role"], text: string, open = false): Turn => ({
  role,
  parts: [textPart(text)],
  calls: [],
  open,
});

/** For models that take no request that ends with a reply. */
export const GO_ON = madeUp("user", "Go on.");

/** Reads stored messages so that each call has a valid id of its own and is followed at once by one result. */
export function readTurns(messages: BaseMessage[], ids: IdRule = USUAL_IDS): Turn[] {
  const read = messages.map(readTurn);
  const newest = read.findLastIndex(({ role }) => role === "user");
  const used = new Set<string>();
  const turns: Turn[] = [];
  const answered = new Set<Turn>();
  for (const [at, turn] of read.entries()) {
    turn.open = at >= newest;
    if (turn.role === "tool") {
      if (!answered.has(turn)) turns.push(asNote(turn));
      continue;
    }
    turns.push(turn);
    if (!AIMessage.isInstance(turn.message)) continue;
    const results = resultsAfter(read, at);
    for (const stored of storedCalls(turn.message, results)) {
      const call = { ...stored, storedId: stored.id, id: freeId(stored.id ?? "", ids, used) };
      const result = results.find((next) => !answered.has(next) && answers(next, stored.id));
      if (result) answered.add(result);
      turn.calls.push(call);
      turns.push({ ...(result ?? madeUp("tool", "The call did not finish.")), calls: [call], open: turn.open });
    }
  }
  return turns;
}

/** A call's result as something that the user reports, for where it cannot be sent as a result. */
export function asNote(result: Turn): Turn {
  const note = textPart(`[A tool returned this data: ${JSON.stringify(joinText(result.parts))}]`);
  return { ...result, role: "user", calls: [], parts: [note], message: undefined };
}

function readTurn(message: BaseMessage): Turn {
  const named = ChatMessage.isInstance(message) ? message.role : message.type;
  const role = ROLES[named] ?? (named === "tool" || named === "function" ? "tool" : "user");
  const { cache, passing } = marksOf(message);
  const read = readContent(message.content);
  const parts = role === "assistant" ? joinPieces(read) : read;
  return { role, parts: passing ? splitPassing(parts, passing) : parts, calls: [], open: false, cache, message };
}

/** A reply's text may be stored in pieces, one for each token or citation. */
function joinPieces(parts: Part[]): Part[] {
  const joined: Part[] = [];
  for (const part of parts) {
    const last = joined.at(-1);
    if (last && isText(last) && isText(part) && !last.block?.cache_control) {
      joined[joined.length - 1] = { ...part, text: last.text + part.text };
    } else joined.push(part);
  }
  return joined;
}

function splitPassing(parts: Part[], length: number): Part[] {
  const last = parts.findLast(isText);
  if (!last) return parts;
  const cut = Math.max(0, last.text.length - length);
  const halves = [
    { ...last, text: last.text.slice(0, cut) },
    { ...textPart(last.text.slice(cut)), passing: true },
  ];
  return parts.flatMap((part) => (part === last ? halves : part));
}

function resultsAfter(turns: Turn[], at: number): Turn[] {
  const results: Turn[] = [];
  for (let next = at + 1; next < turns.length && turns[next]?.role !== "assistant"; next++) {
    if (turns[next]?.role === "tool") results.push(turns[next] as Turn);
  }
  return results;
}

function answers({ message }: Turn, id: string | undefined): boolean {
  return ToolMessage.isInstance(message) && (message.tool_call_id ?? "") === (id ?? "");
}

/** A call whose arguments could not be parsed counts only if it was answered. */
function storedCalls({ tool_calls = [], invalid_tool_calls = [] }: AIMessage, results: Turn[]): ToolCall[] {
  const invalid = invalid_tool_calls
    .filter(({ id }) => results.some((result) => answers(result, id)))
    .map(({ id, name = "" }) => ({ id, name, args: {} }));
  return [...tool_calls, ...invalid].map((call) => ({
    ...call,
    name:
      String(call.name ?? "")
        .replace(/[^\w-]/g, "_")
        .slice(0, 64) || "unnamed",
    args: isPlainObject(call.args) ? call.args : {},
  }));
}

/** Depends only on the calls before it, so that a later request repeats it. */
function freeId(stored: string, { pattern, length }: IdRule, used: Set<string>): string {
  let id = stored;
  for (let salt = used.size; !pattern.test(id) || used.has(id); salt++) {
    id = createHash("sha256").update(`${salt}:${stored}`).digest("hex").slice(0, length);
  }
  used.add(id);
  return id;
}
