import { ENGLISH } from "../search/text/english.js";

const NEGATION = /^(?:no|nor|not|cannot)$|n't$/;
const FILLERS = new Set(ENGLISH.stopWords.filter((word) => !NEGATION.test(word)));
const SMALL_TALK = new Set([...ENGLISH.smallTalk, "thanks"]);

export function wordsOf(text: string): string[] {
  return (
    text
      .toLowerCase()
      .replaceAll("’", "'")
      .match(/[\p{L}\p{N}][\p{L}\p{N}\p{M}'+#]*/gu) ?? []
  );
}

/** The words that carry a text's meaning, in order. They are not stemmed, which is too slow for every candidate. */
export function tellingWords(text: string): string[] {
  return wordsOf(text).filter((word) => !FILLERS.has(word.replace(/'(?:s|m|d|re|ve|ll)$/, "")));
}

export function hasSubject(text: string): boolean {
  return tellingWords(text).some((word) => !SMALL_TALK.has(word));
}

export function sentencesOf(text: string): string[] {
  return text
    .split(/(?<=[.!?؟])\s+|(?<=[。！？\n])/)
    .map((sentence) => sentence.trim())
    .filter(Boolean);
}
