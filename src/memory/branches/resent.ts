import type { BaseMessage } from "@langchain/core/messages";
import { withFields } from "../../models/request/marks.js";
import { metadataOf, spokenText } from "../messages/spoken.js";
import { turnsOf } from "../messages/turns.js";
import { isSummary } from "./said.js";

/** What turns a thread with a second copy of itself into the transcript that was sent. */
export interface Resent {
  copies: BaseMessage[];
  /** The messages that an edit or a regeneration at the transcript's end replaces. */
  replaced: BaseMessage[];
  /** Earlier messages, with the text that the transcript has for them. */
  edited: BaseMessage[];
}

interface Exchange {
  messages: BaseMessage[];
  question: string;
}

const textOf = ({ type, content }: BaseMessage): string => spokenText(type, content).trim();
/** A message that a client writes has none. */
const hasMetadata = (message: BaseMessage): boolean => Object.keys(metadataOf(message)).length > 0;
const replyOf = ({ messages }: Exchange): BaseMessage | undefined => messages.findLast(({ type }) => type === "ai");

/** A client that sends its whole transcript without ids has it appended to the thread once more. */
export async function findResent(
  messages: readonly BaseMessage[],
  knownIds: () => Promise<ReadonlySet<string>>,
): Promise<Resent | undefined> {
  const lastReply = messages.findLastIndex(({ type }) => type === "ai");
  if (lastReply < 0 || hasMetadata(messages[lastReply] as BaseMessage)) return undefined;
  const known = await knownIds();
  const newest = messages.findLastIndex((message) => hasMetadata(message) || known.has(message.id ?? ""));
  const start = messages.findIndex(({ type }, index) => index > newest && (type === "human" || type === "system"));
  if (newest < 0 || start < 0 || lastReply < start) return undefined;

  const [before, after] = [messages.slice(0, start), messages.slice(start)];
  const [old, sent] = [exchangesOf(before), exchangesOf(after)];
  const pairs = align(old, sent);
  const [lastOld, lastSent] = pairs.at(-1) ?? [];
  if (!lastOld || !lastSent) return undefined;

  const isAgain = lastSent === sent.at(-1) && lastSent.messages.length === 1;
  const instructions = new Set(before.filter(({ type }) => type === "system").map(textOf));
  const copies = after
    .slice(0, after.indexOf(lastSent.messages.at(-1) as BaseMessage) + 1)
    .filter((message) => message.type !== "system" || instructions.has(textOf(message)));
  const replaced = before.slice(before.indexOf(lastOld.messages.at(isAgain ? 0 : -1) as BaseMessage) + 1);
  const edited = pairs.flatMap(([was, is]) => [
    ...reworded(was.messages[0], is.messages[0]),
    ...reworded(replyOf(was), replyOf(is)),
  ]);
  if (replaced.length === 0 && pairs.every(([was, is]) => was.question === is.question))
    return { copies, replaced, edited };
  // Examples that are put before each question look like an edit too, but no model in this thread wrote their answers.
  const written = new Set(before.filter(hasMetadata).map(textOf));
  const isTranscript = copies.some((copy) => copy.type === "ai" && written.has(textOf(copy)));
  return isTranscript && after.at(-1)?.type === "human" ? { copies, replaced, edited } : undefined;
}

function exchangesOf(messages: readonly BaseMessage[]): Exchange[] {
  return turnsOf(messages).flatMap((turn) => {
    const [first] = turn;
    return first?.type === "human" && !isSummary(first) ? { messages: turn, question: textOf(first) } : [];
  });
}

/** Pairs the exchanges up to the last that both have. Either side may lack the oldest: a window, or a shortened thread. */
function align(old: Exchange[], sent: Exchange[]): [Exchange, Exchange][] {
  const shifts = new Set([0]);
  for (const [at, { question }] of sent.entries()) {
    if (question === old.at(-1)?.question) shifts.add(at - old.length + 1);
    if (question === old[0]?.question) shifts.add(at);
  }
  let best: { pairs: [Exchange, Exchange][]; equal: number } = { pairs: [], equal: 0 };
  for (const shift of shifts) {
    const pairs = old.flatMap((was, at): [Exchange, Exchange][] => {
      const is = sent[at + shift];
      return is ? [[was, is]] : [];
    });
    const isEqual = ([was, is]: [Exchange, Exchange]): boolean => was.question === is.question;
    const equal = pairs.filter(isEqual).length;
    if (equal > best.equal) best = { pairs: pairs.slice(0, pairs.findLastIndex(isEqual) + 1), equal };
  }
  return best.pairs;
}

/** A client may join a turn's replies into one, so a text that ends as the old one is the same. */
function reworded(was: BaseMessage | undefined, is: BaseMessage | undefined): BaseMessage[] {
  if (!was || !is) return [];
  const isSame = was.type === "ai" ? textOf(is).endsWith(textOf(was)) : textOf(is) === textOf(was);
  return isSame ? [] : [withFields(was, { content: is.content })];
}
