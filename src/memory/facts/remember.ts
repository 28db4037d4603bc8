const LEAD = String.raw`^\s*(?:(?:please|also|and|oh|ok|okay|hey|hi|just|btw|by the way)[\s,!]+)*`;
const POLITELY = `(?:(?:can|could|will|would) you (?:please )?|i(?:['’]d| would) like you to |i (?:want|need) you to )`;
const VERB = String.raw`(?:remember|memori[sz]e|(?:keep|bear) in mind|(?:make a|take) note|(?:don['’]t|do not|never) forget|note(?= that (?:i|my|we|our)\b))`;
const ABROAD = `merke? dir(?: bitte)?,?(?: dass)?|recuerda que|(?:souviens|rappelle)-toi que|retiens que|ricorda(?:ti)? che|onthoud dat|lembre(?:-se)?(?: de)? que|husk at|kom ihåg att|запомни,?(?: что)?|请?记住`;
const OWN = String.raw`(?:i|my|we|our)\b`;

/** With a colon, all that follows is meant, whatever it is. */
const LABELLED = new RegExp(
  String.raw`${LEAD}(?:${POLITELY}?(?:${VERB}|${ABROAD})(?:\s+this)?(?: for (?:me|later))?|for future reference)\s*[:：](.*)$`,
  "is",
);
const IN_A_SENTENCE = new RegExp(
  `${LEAD}(?:(${POLITELY})?${VERB}(?:,? that,? |,? (?=${OWN}))|for future reference, |(?:${ABROAD})(?:[,，]? ?)(?!que |dass ))(.*)$`,
  "is",
);
const AT_THE_END = new RegExp(
  String.raw`^\s*(${OWN}[^\n?]*?)[.,!;]\s+(?:so |please )*${VERB} (?:that|this|it)(?:,? please)?[.!]*\s*$`,
  "i",
);
/** "Remember that time we got lost" and "Remember that café?" call something to mind, and ask for nothing to be kept. */
const REMINISCES = /^(?:one |first |last )?(?:time|day|night|trip|summer|year)\b(?! (?:is|zone|shifts?)\b)/i;
const QUESTION_AFTER = /^((?:i|we)\b[^,?]+), (?:so )?(?:what|which|where|how|can|could|should|any)\b.*\?$/i;
const LONGEST_UNLABELLED = 2000;

/** The fact in a message such as "Remember: …" or "Please remember that …". Needs no model. */
export function parseRemember(text: string): string | undefined {
  const labelled = LABELLED.exec(text)?.[1];
  if (labelled !== undefined) return labelled.trim() || undefined;
  if (text.length > LONGEST_UNLABELLED) return undefined;
  const [, polite, rest] = IN_A_SENTENCE.exec(text) ?? [];
  if (rest === undefined) return AT_THE_END.exec(text)?.[1];
  // What follows the first sentence is mostly a question of its own, or pasted text.
  const [whole = ""] = /^.*?(?:(?<!\b(?:Dr|Mr|Mrs|Ms|St|[A-Z]))[.!?](?=\s)|[。！？]|$)/m.exec(rest.trim()) ?? [];
  const sentence = whole.replace(QUESTION_AFTER, "$1");
  if (REMINISCES.test(sentence) || (/[?？]$/.test(sentence) && !polite)) return undefined;
  // "Can you remember my name?" asks for it.
  if (/^(?:my|our)\b(?!.*\b(?:is|are|was|has|have)\b).*\?$/i.test(sentence)) return undefined;
  const fact = sentence.replace(/(?:,? please)?\?$/, "").trim();
  return /\s|\p{sc=Han}/u.test(fact) ? fact : undefined;
}
