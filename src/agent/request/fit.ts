import { type BaseMessage, ToolMessage } from "@langchain/core/messages";
import { pairToolCalls } from "../../memory/messages/tool-calls.js";
import { roundStart, turnStart } from "../../memory/messages/turns.js";
import { MESSAGE_TOKENS, type TokenCounter } from "./counter.js";
import type { Window } from "./window.js";

/** A tool result cut shorter than this says nothing, so older rounds are dropped instead. */
const LEAST_RESULT_TOKENS = 64;
/** How many times more room a result of the newest round gets: the model has not read it yet. */
const NEWEST_WEIGHT = 4;

/**
 * The newest whole turns that fit in `room` tokens. The newest user message is always there, unchanged.
 * Long tool results are cut before anything is dropped, and a call never parts from its results.
 */
export function fitMessages(messages: readonly BaseMessage[], room: number, window: Window): BaseMessage[] {
  const { count, maxMessages } = window;
  let end = turnStart(messages);
  const current = answerable(messages.slice(end));
  const turns = [fitCurrentTurn(current, room, count)];
  let left = room - count.messages(turns.flat());
  let slots = maxMessages - current.length;
  while (end > 0) {
    const start = turnStart(messages, end - 1);
    const turn = cutResults(answerable(messages.slice(start, end)), left, count, 1);
    left -= count.messages(turn);
    slots -= turn.length;
    if (left < 0 || slots < 0) break;
    turns.push(turn);
    end = start;
  }
  return turns.reverse().flat();
}

/**
 * As `fitMessages`. In a window that is ours to size, the start then moves many turns at a time and not with each
 * turn, so that most requests still begin with the one before.
 */
export function fitInSteps(messages: readonly BaseMessage[], room: number, window: Window): BaseMessage[] {
  const fitted = fitMessages(messages, room, window);
  const start = fitted[0] ? messages.indexOf(fitted[0]) : 0;
  if (start <= 0 || !window.followsModel || window.maxMessages !== Infinity) return fitted;
  const step = 2 ** Math.floor(Math.log2(Math.max(fitted.length / 4, 1)));
  const next = messages.slice(Math.ceil(start / step) * step).find(({ type }) => type === "human");
  return fitted.slice(Math.max(next ? fitted.indexOf(next) : 0, 0));
}

function answerable(turn: BaseMessage[]): BaseMessage[] {
  const { paired, strays } = pairToolCalls(turn);
  return paired.filter((message) => !strays.has(message));
}

function fitCurrentTurn(turn: BaseMessage[], room: number, count: TokenCounter): BaseMessage[] {
  const least = (message: BaseMessage): number =>
    Math.min(count.messages([message]), message.type === "tool" ? LEAST_RESULT_TOKENS : Infinity);
  const newest = roundStart(turn, turn.length - 1);
  let size = turn.reduce((sum, message) => sum + least(message), 0);
  let from = 1;
  for (const message of turn.slice(1, newest)) {
    if (size <= room && message.type !== "tool") break;
    size -= least(message);
    from++;
  }
  return cutResults([...turn.slice(0, 1), ...turn.slice(from)], room, count, NEWEST_WEIGHT);
}

/** Shares the room among a turn's tool results. What a short one does not need goes to the longer ones. */
function cutResults(turn: BaseMessage[], room: number, count: TokenCounter, newestWeight: number): BaseMessage[] {
  if (count.messages(turn) <= room) return turn;
  const newest = roundStart(turn, turn.length - 1);
  const results = turn.flatMap((message, index) => {
    if (!ToolMessage.isInstance(message)) return [];
    const wanted = Math.max(count.messages([message]) - LEAST_RESULT_TOKENS, 0);
    return [{ message, index, wanted, weight: index > newest ? newestWeight : 1 }];
  });
  let spare = Math.max(results.reduce((sum, { wanted }) => sum + wanted, room) - count.messages(turn), 0);
  let weights = results.reduce((sum, { weight }) => sum + weight, 0);
  const fitted = [...turn];
  for (const { message, index, wanted, weight } of results.sort((a, b) => a.wanted / a.weight - b.wanted / b.weight)) {
    const share = Math.min(wanted, Math.floor((spare * weight) / weights));
    if (share < wanted) fitted[index] = cutResult(message, LEAST_RESULT_TOKENS + share, count);
    spare -= share;
    weights -= weight;
  }
  return fitted;
}

function cutResult(result: ToolMessage, tokens: number, count: TokenCounter): ToolMessage {
  const { id, name, status, tool_call_id } = result;
  const withContent = (content: ToolMessage["content"]): ToolMessage =>
    new ToolMessage({ id, name, status, tool_call_id, content });
  const others = typeof result.content === "string" ? [] : result.content.filter((block) => block.type !== "text");
  const left = tokens - count.messages([withContent(others)]);
  if (others.length > 0 && left >= LEAST_RESULT_TOKENS) {
    return withContent([{ type: "text", text: count.clip(result.text, left) || "[…]" }, ...others]);
  }
  const note = others.length > 0 ? "[Attachments were left out to fit the context window.] " : "";
  return withContent(count.clip(note + result.text, tokens - MESSAGE_TOKENS));
}
