import type { Language } from "./languages.js";

/** Starts the term of a stop word. They are indexed, for queries that consist of nothing else. */
const STOP_MARK = "_";
const MAX_TERM_LENGTH = 128;

const SYLLABIC = String.raw`\p{sc=Han}\p{sc=Hangul}`;
const UNSPACED = String.raw`${SYLLABIC}\p{sc=Hiragana}\p{sc=Katakana}ー\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}\p{sc=Tibetan}`;
const LETTERS = String.raw`[[\p{L}\p{N}]--[${UNSPACED}]][[\p{L}\p{N}\p{M}]--[${UNSPACED}]]{0,255}`;
const compoundOf = (letters: string): string =>
  String.raw`${letters}(?:(?:'|[_\-.\/\\:@]{1,3})${letters}){0,31}(?:(?:\+\+|#)(?!\w))?`;
const TOKEN = new RegExp(
  String.raw`([[${UNSPACED}]--\p{P}]{1,1024})|${compoundOf(LETTERS)}|\p{Extended_Pictographic}`,
  "gv",
);
/** Finds the same in ASCII, and spares a new process the time that compiling all of Unicode takes. */
const ASCII_TOKEN = new RegExp(compoundOf("[a-zA-Z0-9]{1,256}"), "g");
const PLAIN_WORD = /^[A-Z]?[a-z]+$/;
const WORD_ALONE = new RegExp(`^[${SYLLABIC}]`, "u");
const WORD_BOUNDARY = /[_\-./\\:@]+|(?<=\p{Ll})(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}{2})/u;
// Between digits a separator has meaning: 1.5 is not 15.
const JOINER = /(?<!\d)[_\-./\\:@]+|[_\-./\\:@]+(?!\d)/g;
const CLITIC = /^(?:[cdjlmnst]|qu|dell|all|nell|un)'(?=..)|'(?:s|m|d|re|ve|ll)$/g;
const INVISIBLE = /[\u00ad\u2060\u0640]|\p{Join_Control}|\p{Variation_Selector}/gu;
// Only where marks are accents or optional vowels; in Indic scripts they are letters.
const ACCENTS = /(?<=[\p{sc=Latin}\p{sc=Greek}\p{sc=Arabic}\p{sc=Hebrew}е])\p{M}+/gu;
const NOT_ASCII = /[^ -~]/;
const PLAIN_LETTERS: Record<string, string> = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ı: "i", ς: "σ" };

export function isStopTerm(term: string): boolean {
  return term.startsWith(STOP_MARK);
}

/** Turns text into the terms by which it is matched. */
export class Analyzer {
  /** The terms of the language's word lists. */
  readonly framing: ReadonlySet<string>;
  readonly smallTalk: ReadonlySet<string>;
  readonly tastes: ReadonlySet<string>;
  readonly #stopWords: Set<string>;
  readonly #foreignStopTerms = new WeakMap<Language, Set<string>>();

  constructor(readonly language: Language) {
    this.#stopWords = new Set(language.stopWords.map(fold));
    this.framing = this.#termsOf(language.framingWords);
    this.smallTalk = this.#termsOf(language.smallTalk);
    this.tastes = this.#termsOf(language.tasteWords);
  }

  isStopWord(word: string): boolean {
    return this.#stopWords.has(fold(word));
  }

  /** What this analyzer makes of another language's stop words. */
  termsOfStopWords(other: Language): ReadonlySet<string> {
    const terms = this.#foreignStopTerms.get(other) ?? this.#termsOf(other.stopWords);
    this.#foreignStopTerms.set(other, terms);
    return terms;
  }

  /** In order of appearance. An identifier or path gives its parts and then itself as a whole. */
  terms(text: string): string[] {
    const isAscii = !NOT_ASCII.test(text);
    const plain = isAscii ? text : text.normalize("NFKC").replace(INVISIBLE, "").replace(/[’ʼ]/g, "'");
    const terms: string[] = [];
    for (const [token, unspaced] of plain.matchAll(isAscii ? ASCII_TOKEN : TOKEN)) {
      if (unspaced) {
        terms.push(...characterPairs(unspaced));
        continue;
      }
      const parts = PLAIN_WORD.test(token) ? [token] : token.split(WORD_BOUNDARY);
      for (const part of parts) terms.push(this.#term(part));
      if (parts.length > 1) terms.push(this.#term(token.replace(JOINER, "")));
    }
    return terms;
  }

  #termsOf(words: readonly string[] = []): Set<string> {
    return new Set(this.terms(words.join(" ")));
  }

  #term(written: string): string {
    const word = fold(written).replace(CLITIC, "").slice(0, MAX_TERM_LENGTH);
    return this.#stopWords.has(word) ? STOP_MARK + word : this.language.stem(word);
  }
}

export function fold(word: string): string {
  const lower = word.toLowerCase();
  if (!NOT_ASCII.test(lower)) return lower;
  const unaccented = lower.normalize("NFD").replace(ACCENTS, "").normalize("NFC");
  return unaccented.replace(/[ßæœøłđıς]/g, (letter) => PLAIN_LETTERS[letter] ?? letter);
}

/** Overlapping pairs find any word without a dictionary. Characters that can be words are also terms alone. */
function characterPairs(run: string): string[] {
  const characters = run.match(/\P{M}\p{M}*/gu) ?? [];
  return characters.flatMap((character, index) => [
    ...(characters.length === 1 || WORD_ALONE.test(character) ? [character] : []),
    ...(index + 1 < characters.length ? [character + characters[index + 1]] : []),
  ]);
}
