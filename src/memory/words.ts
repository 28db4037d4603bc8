import { ENGLISH } from "../search/text/english.js";

const NEGATION = /^(?:no|nor|not|cannot)$|n't$/;
const CLITICS = ["", "'s", "'m", "'d", "'re", "'ve", "'ll"];
const FILLERS = new Set(
  ENGLISH.stopWords.filter((word) => !NEGATION.test(word)).flatMap((word) => CLITICS.map((clitic) => word + clitic)),
);
const SMALL_TALK = new Set([...ENGLISH.smallTalk, "thanks"]);

export function wordsOf(text: string): string[] {
  const lower = text.toLowerCase().replaceAll("’", "'");
  const word = /[\u00c0-\uffff]/.test(lower) ? /[\p{L}\p{N}][\p{L}\p{N}\p{M}'+#]*/gu : /[a-z0-9][a-z0-9'+#]*/g;
  return lower.match(word) ?? [];
}

/** The words that carry a text's meaning, in order. They are not stemmed, which is too slow for every candidate. */
export function tellingWords(text: string): string[] {
  return wordsOf(text).filter((word) => !FILLERS.has(word));
}

export function hasSubject(text: string): boolean {
  return tellingWords(text).some((word) => !SMALL_TALK.has(word));
}

export function sentencesOf(text: string): string[] {
  return text
    .split(/(?<=[.!?؟])(?<!\b(?:[A-Z]|Dr|Mrs?|Ms|St|vs)\.)\s+|(?<=[。！？\n])/)
    .map((sentence) => sentence.trim())
    .filter(Boolean);
}
