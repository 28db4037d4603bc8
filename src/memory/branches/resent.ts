import type { BaseMessage } from "@langchain/core/messages";
import { metadataOf, spokenText } from "../messages/spoken.js";
import type { Entry } from "./entries.js";

const textOf = ({ type, content }: BaseMessage): string => spokenText(type, content).trim();

/**
 * A client that sends its whole transcript without ids has it appended to the thread once more. This returns the
 * messages without which the thread is that transcript: the copies, and what an edit or a regeneration in it replaces.
 */
export function findResent(messages: readonly BaseMessage[], entries: readonly Entry[]): BaseMessage[] {
  const lastReply = messages.findLast(({ type }) => type === "ai");
  if (!lastReply || Object.keys(metadataOf(lastReply)).length > 0) return [];
  const known = new Set(entries.map(({ id }) => id));
  const newest = messages.findLastIndex(({ id }) => known.has(id ?? ""));
  const start = messages.findIndex(({ type }, index) => index > newest && (type === "human" || type === "system"));
  if (newest < 0 || start < 0 || messages.indexOf(lastReply) < start) return [];

  const [old, sent] = [messages.slice(0, start), messages.slice(start)];
  const [asked, asking] = [old, sent].map((part) => part.filter(({ type }) => type === "human")) as [
    BaseMessage[],
    BaseMessage[],
  ];
  const { offset, length } = overlap(asked.map(textOf), asking.map(textOf));
  if (length === 0) return [];

  const isAgain = length === asking.length;
  const firstNew = isAgain ? sent.length : sent.indexOf(asking[length] as BaseMessage);
  const instructions = new Set(old.filter(({ type }) => type === "system").map(textOf));
  const copies = sent
    .slice(0, firstNew)
    .filter((message) => message.type !== "system" || instructions.has(textOf(message)));
  const next = asked[offset + length];
  const end = isAgain
    ? old.indexOf(asked[offset + length - 1] as BaseMessage) + 1
    : next
      ? old.indexOf(next)
      : old.length;
  if (end === old.length) return copies;
  // Examples that are put before each question look like an edit too, but no model in this thread wrote their answers.
  const written = new Set(old.filter((message) => Object.keys(metadataOf(message)).length > 0).map(textOf));
  const isTranscript = copies.some((copy) => copy.type === "ai" && written.has(textOf(copy)));
  return isTranscript && sent.at(-1)?.type === "human" ? [...old.slice(end), ...copies] : [];
}

/** Where a transcript's questions lie among the thread's: from its start, or, if it is a window, up to its end. */
function overlap(asked: string[], asking: string[]): { offset: number; length: number } {
  let fromStart = 0;
  for (let offset = 0; offset < asked.length; offset++) {
    let length = 0;
    while (length < asking.length && asked[offset + length] === asking[length]) length++;
    if (offset + length === asked.length) return { offset, length };
    if (offset === 0) fromStart = length;
  }
  return { offset: 0, length: fromStart };
}
