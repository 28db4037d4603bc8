import { shortened } from "../../search/keywords/query.js";
import type { FactRecord } from "../facts/record.js";
import { sentencesOf, tellingWords } from "../words.js";
import { asks } from "./need.js";
import type { Candidate } from "./types.js";

/** Longer messages are repeats only if they are equal. */
const COMPARED_CHARACTERS = 600;
/** A message that is this little longer than its fact, as "Remember that …" is, says nothing more. */
const COMMAND_CHARACTERS = 40;
/** The share of a question's words that an earlier asking of it has. */
const SAME_QUESTION = 0.75;

/** Padding words, and the punctuation of a sentence. Within or before a number, a mark has meaning. */
const PADDING =
  /(?:\b(?:an?|the|so|oh|ok|okay|well|just|really|very|also|again|actually|btw|hey|hi) |[\s!?'"’…。！？]|[.,;:-](?!\d))+/g;

/** Messages that differ only in case, punctuation and padding have one gist. "Before" is not "after", nor "he" "she". */
function gistOf(text: string): string {
  return text.length > COMPARED_CHARACTERS ? text : text.toLowerCase().replace(PADDING, "");
}

/** Drops earlier askings of the question. Of messages that say the same, it keeps the latest, at the best one's worth. */
export function withoutRepeats(messages: Candidate[], query: string): Candidate[] {
  const asked = new Set(tellingWords(shortened(query)));
  const isAsking = sentencesOf(shortened(query, COMPARED_CHARACTERS)).some(asks);
  const kept = new Map<string, Candidate>();
  for (const message of messages) {
    if (isAsking && message.role === "user" && (message.text === query || asksTheSame(message.text, asked))) continue;
    const key = `${message.role} ${message.name} ${gistOf(message.text)}`;
    const twin = kept.get(key) ?? message;
    const latest = (Number(message.at) - Number(twin.at) || message.order - twin.order) > 0 ? message : twin;
    kept.set(key, { ...latest, worth: Math.max(message.worth, twin.worth) });
  }
  return [...kept.values()];
}

function asksTheSame(text: string, asked: Set<string>): boolean {
  if (text.length > COMPARED_CHARACTERS || !asks(text)) return false;
  const words = new Set(tellingWords(text));
  return (
    words.size >= SAME_QUESTION * asked.size &&
    [...words].every((word) => asked.has(word)) &&
    sentencesOf(text).every(asks)
  );
}

/** Whether a message is no more than the statement of one of these facts. */
export function statesOneOf(facts: readonly FactRecord[]): (message: Candidate) => boolean {
  const bySource = new Map<string, string>();
  for (const { sources, text } of facts) {
    for (const source of sources)
      if ("messageId" in source) bySource.set(`${source.threadId} ${source.messageId}`, text);
  }
  return ({ threadId, id, text }) => {
    const fact = bySource.get(`${threadId} ${id}`);
    return fact !== undefined && text.length <= fact.length + COMMAND_CHARACTERS && text.includes(fact);
  };
}
