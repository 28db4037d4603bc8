import { wording } from "../facts/record.js";

const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]/gu;
const WORD_CHARACTER = /[\p{sc=Latin}\p{sc=Cyrillic}\p{sc=Greek}\p{N}]/u;

/** Tells whether a text holds one of these, whole. Texts as short as "yes" turn up by chance and are left out. */
export function quoteFinder(texts: readonly string[]): (text: string) => boolean {
  const phrases = texts.map(fold).filter(isDistinctive);
  return (text) => {
    const folded = fold(text);
    return phrases.some((phrase) => holds(folded, phrase));
  };
}

function fold(text: string): string {
  return wording(text).toLowerCase();
}

function isDistinctive(phrase: string): boolean {
  return phrase.split(" ").length >= 3 || phrase.length >= 12 || (phrase.match(UNSPACED)?.length ?? 0) >= 4;
}

function holds(text: string, phrase: string): boolean {
  for (let at = text.indexOf(phrase); at >= 0; at = text.indexOf(phrase, at + 1)) {
    if (!WORD_CHARACTER.test(text.charAt(at - 1) + text.charAt(at + phrase.length))) return true;
  }
  return false;
}
