import { commonTokens } from "../../../support/common-tokens.js";

const WORD = /\p{L}+(?:[-‐]\p{L}+)*/gu;
const BREAK = /([-‐\xad])\n(?=([\p{L}\p{N}]+)([-‐]\p{L})?)/gu;
/** English words that keep their hyphen before any other word. */
const PREFIX = /^(?:self|non|well|half|cross|third|all|quasi)$/;
/** What a typesetter splits off a word, although it is a word or a common piece of one. */
const ENDING =
  /^(?:able|age|ally|ance|ant|ate|ed|ence|ent|er|ers|ful|hood|ing|ings|ion|ions|ish|ist|ity|ive|less|ly|ment|ments|ness|ship|ward|wise)$/;
const BEGINNING = /^(?:com|con|dis|for|inter|mis|out|over|per|pre|pro|sub|super|trans|under)$/;
/** As in "pre- and post-war". */
const CONJUNCTION = /^(?:and|or|und|oder|bzw|och|og|eller)$/;
/** An address on the web is broken only at a hyphen of its own. */
const ADDRESS = /(?::\/\/|\bwww\.)\S*$/;

/** Tells a word that was divided at the end of a line from a compound that was broken at its own hyphen. */
export class Hyphens {
  readonly #words = new Set<string>();

  /** How the document writes a word elsewhere is the best evidence. */
  constructor(texts: string[]) {
    for (const text of texts) {
      // The two halves of a divided word are no evidence.
      const whole = text.toLowerCase().replace(/(?<!\p{L})\p{L}+[-‐\xad]\n\p{L}+/gu, " ");
      for (const word of whole.match(WORD) ?? []) this.#words.add(word.replaceAll("‐", "-"));
    }
  }

  mend(text: string): string {
    const mended = text.replace(BREAK, (all, hyphen: string, rest: string, goesOn: string | undefined, at: number) => {
      const [, inner, start] = /(\p{L}[-‐])?([\p{L}\p{N}]+)$/u.exec(text.slice(Math.max(0, at - 40), at)) ?? [];
      if (!start) return all;
      if (hyphen === "\xad") return "";
      if (ADDRESS.test(text.slice(Math.max(0, at - 200), at))) return hyphen;
      if (CONJUNCTION.test(rest) && !this.#isWord((start + rest).toLowerCase())) return all;
      return this.#isDivided(start, rest, Boolean(inner || goesOn)) ? "" : hyphen;
    });
    return mended.replaceAll("\xad", "-");
  }

  #isWord(word: string): boolean {
    return this.#words.has(word) || commonTokens.has(` ${word}`);
  }

  #isDivided(before: string, after: string, isInCompound: boolean): boolean {
    const [start, rest] = [before.toLowerCase(), after.toLowerCase()];
    if (/\p{N}/u.test(start + rest) || this.#words.has(`${start}-${rest}`)) return false;
    if (this.#words.has(start + rest)) return true;
    if (!/\p{Ll}$/u.test(before) || !/^\p{Ll}{2}/u.test(after) || start.length < 2) return false;
    if (this.#isWord(start + rest) || ENDING.test(rest)) return true;
    if (PREFIX.test(start) && rest.length > 3) return false;
    // Typesetters seldom divide a word that has a hyphen of its own.
    if (isInCompound) return false;
    return BEGINNING.test(start) || ![start, rest].every((half) => half.length >= 4 && this.#isWord(half));
  }
}
