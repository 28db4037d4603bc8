import type { BaseMessage } from "@langchain/core/messages";
import { z } from "zod";
import { messagesAfter, openingInstructions, roundStart, turnStart } from "../../memory/messages/turns.js";
import type { Window } from "./window.js";

/** The running summary, and the id of the last message that it stands for. */
export const summarySchema = z.object({
  text: z.string(),
  through: z.string().nullable(),
  /** Shows when a message that it was made from has been edited, removed or forgotten. */
  sources: z.object({ from: z.string().nullable(), checksum: z.number(), forgotten: z.number() }).optional(),
});
export type Summary = z.infer<typeof summarySchema>;

/** The summary's share of the window. */
const SUMMARY_SHARE = 1 / 8;
const LONGEST_DEFAULT_SUMMARY = 1000;
/**
 * A fold pays full price for what it reads and for what it leaves, and saves a tenth of the folded part on each later
 * turn. The bill is flat from about 4,000 to 8,000 folded tokens.
 */
const CHEAP_FOLD_TOKENS = 6000;
/** These stay word for word however long they are, so that a pasted document is there for its follow-ups. */
const KEPT_TURNS = 6;
const KEPT_TOKENS = 1500;

export function summaryTokens({ maxTokens, followsModel }: Window): number {
  return Math.min(Math.ceil(maxTokens * SUMMARY_SHARE), followsModel ? LONGEST_DEFAULT_SUMMARY : Infinity);
}

/** How many of the oldest messages it pays to fold, although they fit. 0 until they are `overdue` times a fold's worth. */
export function cheapFoldCount(messages: readonly BaseMessage[], window: Window, overdue = 1): number {
  let cut = messages.length;
  for (let turns = 0; turns < KEPT_TURNS && cut > 0; turns++) cut = turnStart(messages, cut - 1);
  cut = Math.min(
    cut,
    turnStart(messages, Math.min(newestThatFit(messages, KEPT_TOKENS, Infinity, window), messages.length - 1)),
  );
  return window.count.messages(messages.slice(0, cut)) >= CHEAP_FOLD_TOKENS * overdue ? cut : 0;
}

/** What the summary does not stand for. If that starts in mid-turn, the turn's user message leads it. */
export function unsummarised(messages: readonly BaseMessage[], summary: Summary | null | undefined): BaseMessage[] {
  const from = Math.max(
    messages.length - messagesAfter(messages, summary?.through).length,
    openingInstructions(messages).length,
  );
  const start = turnStart(messages, Math.min(from, messages.length - 1));
  const question = start < from && messages[start]?.type === "human" ? messages.slice(start, start + 1) : [];
  return [...question, ...messages.slice(from)];
}

/** How many of the oldest messages to fold, given the tokens that the rest of the request takes. */
export function foldCount(messages: readonly BaseMessage[], overhead: number, window: Window): number {
  // With a floor, a long prompt does not cost a summary at every turn.
  const room = Math.max(window.maxTokens * window.threshold - overhead, window.maxTokens / 10);
  const all = newestThatFit(messages, room, window.maxMessages, window);
  if (all === 0) return 0;
  // Half is kept, so that the next fold is some turns away.
  const cut = newestThatFit(messages, room / 2, window.maxMessages / 2, window);
  const current = turnStart(messages);
  // A follow-up often points at the last reply, so that turn stays word for word while the window can hold it.
  const previous = turnStart(messages, current - 1);
  const whole = window.maxTokens - overhead - summaryTokens(window);
  const holdsPrevious = previous < current && newestThatFit(messages, whole, window.maxMessages, window) <= previous;
  if (cut > previous && holdsPrevious) return previous;
  if (cut <= current) return messages.findIndex((message, index) => index >= cut && message.type === "human");
  if (window.count.messages(messages.slice(current)) <= room) return current;
  // The turn in progress is itself too long: its earlier rounds go too, but never the newest.
  const rounds = Math.min(cut, roundStart(messages, messages.length - 1));
  return rounds > current + 1 ? rounds : current;
}

function newestThatFit(messages: readonly BaseMessage[], tokens: number, slots: number, { count }: Window): number {
  let cut = messages.length;
  for (let left = tokens; cut > 0; ) {
    const start = roundStart(messages, cut - 1);
    left -= count.messages(messages.slice(start, cut));
    if (left < 0 || messages.length - start > slots) break;
    cut = start;
  }
  return cut;
}
