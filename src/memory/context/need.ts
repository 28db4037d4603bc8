import { shortened } from "../../search/keywords/query.js";
import { readIntents } from "../../search/text/intents.js";
import { hasSubject, sentencesOf, tellingWords, wordsOf } from "../words.js";

/**
 * How much of the past a message calls for.
 * "past": it asks about the user, someone by name, or what was said. "task": it asks for something else, on which the
 * past may bear. "chat": it tells something, or asks only out of courtesy.
 */
export type Need = "past" | "task" | "chat";

const READ_CHARACTERS = 4000;
const EARLIER_CHARACTERS = 600;
const MOST_KEYWORDS = 4;
/** In words that carry meaning. */
const LONGEST_FOLLOW_UP = 20;

const oneOf = (list: string): string => `(?:${list.trim().split(/\s+/).join("|")})`;
const QUESTION_WORD = oneOf(String.raw`
  who whom whose what(?!\sa) which where when(?=\s(?:is|was|did|do|does|will|are|were)) why how
  (?:can|could|would|will|should|do|did|does|is|are|was|were|have|has|am)(?=\s(?:i|you|we|my|there))
`);
const COMMAND = oneOf(`
  add advise book build calculate check choose compare continue count create describe design draft draw edit estimate
  explain find fix generate give help identify list make name order organi[sz]e outline pick plan prepare propose
  provide recall recap recommend remind review rewrite schedule search show suggest summari[sz]e tell translate update
  walk work write
`);
const OPENS_REQUEST = new RegExp(
  String.raw`(?:^|, )(?:(?:and|but|so|now|ok|okay|also|please),? )*${COMMAND}\b|^${QUESTION_WORD}\b[^!]*$`,
  "i",
);
const WISH = /\bi(?:'m| am| was)? (?:wonder|wondering|need (?:help|to know|an?|some)|(?:want|would like) to know)\b/i;
const POLITE_REQUEST = /\b(?:(?:can|could|would|will) you|do you (?:know|think)|what do you think\?)/i;
const SPEECH =
  "(?:say|said|tell|told|g[ai]ve|wr[io]te|(?:recommend|suggest|mention|list|explain)(?:ed)?|(?:advis|provid)ed?)";
const REFERS_BACK = new RegExp(
  String.raw`\b(?:(?:did|have) you|you(?: had| once| also)?(?= \w+ed\b| said| told| gave| wrote)) ${SPEECH}\b|(?:^|[.!?] |\b(?:you|please) )remind me (?!to\b)|` +
    String.raw`\b(?:do you|can you|can't|don't) (?:remember|recall)\b|\b(?:i|we) (?:mentioned|told you|discussed|talked about)\b`,
  "i",
);
const FIRST_PERSON = /\b(?:i|my|mine|we|our)\b/i;
const GREETING = /\b(?:how(?:'s| is| are) (?:it|everything|things|life)\b|what's (?:up|new)\?)|, (?:right|huh)\?/i;
const SECOND_PERSON = /\b(?:you|your|yours|ya)\b/i;
/** After a comma, a name only says who is spoken to. */
const NAME = /[a-zß-ÿа-я] [A-ZÀ-ÞА-Я][A-Za-zß-ÿа-я]/;
const POINTS_BACK =
  /\b(?:he|him|his|she|hers?|they|them|their|its?|there|that|those|this|these|the (?:same|other|first|second|last) one)\b/i;

const GOES_ON = /^\W*(?:and|also|what about|how about|und|y|et)\s/i;
const PERSON = /\b(?:he|him|his|she|hers?)\b/i;
const PERSON_ABROAD =
  /(?:^|\s)(?:er|sie|ihre?[mnr]?|ih[mn]|él|ella|elle|lui|hij|zij|haar|она?|е[её]|его)(?=[\s?,.]|$)|[她他]/i;
const SELF =
  /\b(?:i|me|my|mine|we|us|our|ich|mi[cr]h?|mein\w*|yo|mis?|je|moi|mon|mes|ik|mijn?|eu|meu|minha|jeg|jag)\b|(?:^|\s)(?:я|мне|мо[йяи])\s|[我私]/i;
const CHOICE = /\b(?:pick|choose|plans?|schedule|book|buy|should|best|good|ok|okay|safe|worth)\b/i;

const isQuestion = (sentence: string): boolean => /[?？؟]\W*$/.test(sentence);

export function asks(sentence: string): boolean {
  return isQuestion(sentence) || OPENS_REQUEST.test(sentence) || WISH.test(sentence);
}

export function needOf(message: string): Need {
  const text = shortened(message, READ_CHARACTERS).replaceAll("’", "'");
  const { lastTime, aboutUser, overview, advice } = readIntents(text);
  const sentences = sentencesOf(text);
  const asking = sentences.filter(asks);
  if (sentences.length === 0 || aboutUser || REFERS_BACK.test(text)) return "past";
  if (asking.length === 0) {
    if (sentences.length > 1) return "chat";
    return lastTime || areKeywords(text) ? "past" : isTerseRequest(text) ? "task" : "chat";
  }
  if (lastTime || overview || asking.some((sentence) => FIRST_PERSON.test(sentence))) return "past";

  const isCourtesy = (sentence: string): boolean =>
    GREETING.test(sentence) || (SECOND_PERSON.test(sentence) && !POLITE_REQUEST.test(sentence));
  const requests = asking.filter((sentence) => !isCourtesy(sentence));
  const told = sentences.filter((sentence) => !asks(sentence) && hasSubject(sentence));
  if (requests.some((sentence) => NAME.test(sentence))) return "past";
  if (advice) return FIRST_PERSON.test(text) ? "past" : "task";
  if (requests.length === 0 || (requests.length < asking.length && told.length > 0)) return "chat";
  if (told.length === 0) return "task";
  // A remark that ends in a short question, such as "Nice! What's it called?", only keeps the talk going.
  return FIRST_PERSON.test(told.join(" ")) && requests.some(isQuestion)
    ? "past"
    : requests.some(isWordy)
      ? "task"
      : "chat";
}

/** Whether the answer may depend on who asks, as a choice does and a sum does not. */
export function isPersonal(message: string): boolean {
  const text = shortened(message, READ_CHARACTERS);
  return SELF.test(text) || (CHOICE.test(text) && sentencesOf(text).some(asks)) || readIntents(text).advice;
}

/** "Gift ideas for the family" and "Refactor the parser." ask with no word that says so. */
function isTerseRequest(sentence: string): boolean {
  const isHeading = !/[.!。！]\s*$/.test(sentence) && !FIRST_PERSON.test(sentence) && !SECOND_PERSON.test(sentence);
  const [, verb = ""] = /^\s*([a-z]+)(?<!ing|ed) (?:the|an?|my|our|me|this|these)\b[^!]*$/i.exec(sentence) ?? [];
  return hasSubject(isHeading ? sentence : verb);
}

function isWordy(sentence: string): boolean {
  return tellingWords(sentence).length > 3;
}

function areKeywords(text: string): boolean {
  const { length } = wordsOf(text);
  return (
    length <= MOST_KEYWORDS && tellingWords(text).length === length && !/[.!。！]\s*$/.test(text) && hasSubject(text)
  );
}

/** The talk that a follow-up leans on: the last exchange. Undefined for a message that names its own subject. */
export function talkBefore(message: string, earlier: readonly { role: string; text: string }[]): string | undefined {
  const { lastTime, aboutUser } = readIntents(message);
  if (lastTime || aboutUser || !leansBack(message)) return undefined;
  // A follow-up may follow another, so it reaches back to a message that stands by itself.
  const start = earlier.findLastIndex(
    ({ role, text }) => role === "user" && hasSubject(text) && (NAME.test(text) || !POINTS_BACK.test(text)),
  );
  const texts = earlier.slice(Math.max(start, 0)).map(({ text }) => shortened(text, EARLIER_CHARACTERS));
  return texts.join("\n") || undefined;
}

function leansBack(message: string): boolean {
  if (!GOES_ON.test(message) && !sentencesOf(message).some(asks)) return false;
  const { length } = tellingWords(message);
  // German capitalises every noun, so a capital is no sign of a name there.
  if (PERSON_ABROAD.test(message) || (PERSON.test(message) && !NAME.test(message))) return length <= LONGEST_FOLLOW_UP;
  if (POINTS_BACK.test(message) || GOES_ON.test(message)) return length <= (NAME.test(message) ? 2 : 6);
  return wordsOf(message).length <= 5 && !FIRST_PERSON.test(message) && !NAME.test(message);
}
