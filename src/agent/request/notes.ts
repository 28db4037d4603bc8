import { type BaseMessage, SystemMessage } from "@langchain/core/messages";
import { answerTime, replyTime } from "../../memory/branches/said.js";
import { turnStart } from "../../memory/messages/turns.js";
import { mark, withFields } from "../../models/request/marks.js";
import { namedDay } from "../../support/time-zones.js";
import type { Turn } from "../turn/turn.js";
import { paragraphs } from "./blocks.js";

/** When the oldest of these turns took place. What the system message says is as of then, so that it does not change. */
export function windowTime(messages: readonly BaseMessage[], turn: Turn): number {
  return replyTime(messages.find((message) => replyTime(message) !== undefined)) ?? turn.startedAt;
}

export function dateLine(time: number, { timeZone }: Turn): string {
  return `Today is ${namedDay(time, timeZone)}, unless a later note gives another date.`;
}

/** For the first question of each later day, a note that stays with it. */
export function dayNotes(messages: readonly BaseMessage[], since: number, turn: Turn): Map<BaseMessage, string> {
  const notes = new Map<BaseMessage, string>();
  const newest = turnStart(messages);
  let day = namedDay(since, turn.timeZone);
  for (const [index, message] of messages.entries()) {
    if (message.type !== "human") continue;
    const time = answerTime(messages, index) ?? (index === newest ? turn.startedAt : undefined);
    const sentOn = time === undefined ? day : namedDay(time, turn.timeZone);
    if (sentOn !== day) notes.set(message, `[Sent on ${sentOn}.]`);
    day = sentOn;
  }
  return notes;
}

export function todayNote(since: number, { startedAt, timeZone }: Turn): string {
  const today = namedDay(startedAt, timeZone);
  return today === namedDay(since, timeZone) ? "" : `[Today is ${today}.]`;
}

/** One system message, since some providers take no more. Instructions that come in blocks keep their cache marks. */
export function systemMessage(instructions: readonly BaseMessage[], data: string): BaseMessage {
  const isPlain = instructions.every(({ content }) => typeof content === "string");
  const blocks = instructions.flatMap(({ content }, index) => {
    const gap = index > 0 ? "\n\n" : "";
    return typeof content === "string" ? [{ type: "text", text: gap + content }] : content;
  });
  if (instructions.length === 0) return mark(new SystemMessage(data), { cache: true });
  const message = new SystemMessage({
    content: isPlain ? paragraphs(...instructions.map(({ text }) => text)) : blocks,
  });
  // The instructions are the same for every user, so they are cached apart from what follows.
  return withNotes(message, { passing: data, cache: true });
}

/** What a request adds at the end of a message. */
export interface Notes {
  lasting?: string;
  /** Not sent with the message in later turns. */
  passing?: string;
  /** Whether later requests will begin with everything up to here. */
  cache?: boolean;
}

/** A copy of a message with its notes. */
export function withNotes(message: BaseMessage, { lasting = "", passing = "", cache = false }: Notes): BaseMessage {
  if (!lasting && !passing && !cache) return message;
  const added = [lasting, passing].map((text) => text && `\n\n${text}`);
  const { content } = message;
  const noted =
    typeof content === "string"
      ? content + added.join("")
      : [...content, ...added.filter(Boolean).map((text) => ({ type: "text", text }))];
  return mark(withFields(message, { content: noted }), { cache, passing: added[1]?.length || undefined });
}

const workingNotes = new WeakMap<Turn, Map<string | undefined, string>>();

/**
 * Working memory is shown behind the message after which it changed, and stays there for the rest of the turn,
 * so that each request begins with the one before it. The notes are by message id, oldest first.
 */
export function workingNotesOf(turn: Turn): Map<string | undefined, string> {
  const notes = workingNotes.get(turn) ?? new Map();
  workingNotes.set(turn, notes);
  return notes;
}
