import { tellingWords } from "../words.js";

/** A longer message is mostly something that was pasted. */
const LONGEST_MESSAGE = 1200;
const LONGEST_LINE = 400;

const QUOTED =
  /"[^"]*(?:"|$)|“[^”]*(?:”|$)|„[^“”]*[“”]|«[^»]*»|「[^」]*」|`[^`]*`|(?<![\p{L}\d])['‘].{12,}?['’](?![\p{L}\d])/gsu;
const DOCUMENT =
  "e-?mail|mail|letter|note|message|memo|text|document|doc|article|page|post|prompt|file|readme|guide|policy|rules|poem|song|lyrics|quote|sentence|transcript|review|sign|list|instructions";
/** Whatever follows one of these is someone else's. */
const BRINGS_TEXT = new RegExp(
  [
    String.raw`:\s*$|^\s*(?:>|\x60{3}|~~~|---|<\w|#|\[|(?:from|to|subject|fwd?|re|system|user|assistant):|dear\b)`,
    // A letter's greeting, and reported speech in any language.
    String.raw`^(?:hi|hello|hey) (?!there\b)[\p{L} ]{1,30},$|\p{L}(?<!\bme|\bname|\bwith)[:：] ?\ufffc|[说写]道?[:：]`,
    String.raw`(?<!\bwhat i )\b(?:wrote|writes|said|says|reads|told me|tells me|sent me|texted|forwarded|pasted?|copied|received|according to)\b`,
    String.raw`\b(?:here(?:'s| is| are)|the following|below)\b`,
    String.raw`^\W*(?:please |(?:can|could) you )*(?:translate|summari[sz]e|proofread|rewrite|rephrase|correct|review|read|check|edit|fix|improve|look at)\b`,
    String.raw`\b(?:this|these|that|got an?|found an?) (?:\w+ )?(?:${DOCUMENT})\b(?! (?:was|is) (?:far |way |much )?too\b)`,
  ].join("|"),
  "iu",
);
/** The message is about a text in it, wherever that stands. */
const ABOUT_TEXT = new RegExp(
  [
    String.raw`\b(?:translate|summari[sz]e|proofread|rewrite|rephrase) (?:this|that|it|the above)\b|\bthe (?:\w+ )?above\b`,
    String.raw`[.!]\s+(?:translate|summari[sz]e|proofread|rewrite|rephrase)\b(?: (?:in)?to \w+)?\W*$`,
    String.raw`\b(?:these|this) (?:tips?|advice|rules|guidelines)\?|^(?:thanks|cheers|best),\s+\p{L}+\s*$(?<=\n.*)`,
    String.raw`\bwhat (?:does|do|did) (?:this|that|it|they|he|she) mean\b|\bis (?:this|that) (?:\w+ ){0,2}(?:correct|safe|scam|legit|advice|${DOCUMENT})\b`,
    String.raw`\b(?:that|this)(?:'s| is| was) (?:what|from) \w+|^\s*(?:regards|best regards|sincerely|[—–-]{1,2} ?\p{L}+),?\s*$`,
  ].join("|"),
  "imu",
);

const GREETING =
  /^(?:(?:hi|hello|hey)(?: there)?|thanks|thank you|ok|okay|good (?:morning|afternoon|evening))[!.,]*\s*\n/i;

export interface OwnSentence {
  text: string;
  /** The same, with a filler in place of each quotation. */
  plain: string;
  line: number;
}

/**
 * The sentences of a message in which the user speaks for themselves: not what they quote, and nothing after they have
 * brought in a text. It errs toward too few, since pasted text must never pass for the user's wish.
 */
export function ownSentences(message: string): OwnSentence[] {
  const text = message.slice(0, LONGEST_MESSAGE).replaceAll("’", "'").trim().replace(GREETING, "");
  if (ABOUT_TEXT.test(`${text}\n${message.slice(-200)}`)) return [];
  // Quotations keep their length, so that each sentence can be cut from the text as it was written.
  const plain = text.replace(QUOTED, (quoted) => "\ufffc".repeat(quoted.length));
  const isLong = message.length > LONGEST_MESSAGE;
  const sentences: OwnSentence[] = [];
  for (const { 0: sentence, index } of plain.matchAll(/\S.*?(?:[.!?]+(?=\s)|[。！？]|$)/gm)) {
    if (sentence.length > LONGEST_LINE || /\n\s*\n/.test(plain.slice(0, index))) break;
    const bringsText = BRINGS_TEXT.test(sentence);
    // "From now on, do as the note says" is the user's own, and still brings in a text.
    if (!bringsText || /^(?:always|never|from now on)\b.*[^:]$/i.test(sentence)) {
      const line = plain.slice(0, index).split("\n").length;
      if (!sentence.startsWith("\ufffc"))
        sentences.push({ text: text.slice(index, index + sentence.length), plain: sentence, line });
    }
    if (bringsText) return sentences;
  }
  // Many lines with no word of introduction are a document.
  return isLong || plain.split(/\n+/).length > 4 ? [] : sentences;
}

/** Whether a statement about a message takes its words from what the message quotes, rather than from the user's own. */
export function comesFromQuotation(statement: string, message: string): boolean {
  if (message.search(QUOTED) < 0 && !ABOUT_TEXT.test(message.slice(-LONGEST_MESSAGE)) && !opensText(message))
    return false;
  const own = new Set(ownSentences(message).flatMap(({ plain }) => tellingWords(plain)));
  const all = new Set(tellingWords(message));
  const found = tellingWords(statement).filter((word) => all.has(word));
  return found.length > 0 && found.filter((word) => own.has(word)).length < found.length / 3;
}

function opensText(message: string): boolean {
  return message
    .slice(0, LONGEST_MESSAGE)
    .split("\n")
    .some((line) => BRINGS_TEXT.test(line));
}
