import { matchAt } from "./secret.js";

/** Shifts a character into a code of the last three. Five bits of each are kept, which folds case too. */
const shiftedIn = (code: number, character: number): number => ((code << 5) | (character & 31)) & 0x7fff;

const bitOf = (character: number): number => 1 << (character & 31);

/**
 * Makes a function that finds some words, of two characters or more, in any case.
 * A table of their beginnings passes over ordinary text faster than one pattern of them all.
 */
export function wordScanner(words: string[]): (text: string) => RegExpExecArray[] {
  const pattern = new RegExp(words.toSorted((a, b) => b.length - a.length).join("|"), "iy");
  // For each three characters that begin a word, a bit for each character that may come fourth.
  const beginnings = new Int32Array(0x8000);
  for (const word of words) {
    for (const form of [word, word.toUpperCase(), word.charAt(0).toUpperCase() + word.slice(1)]) {
      const code = [0, 1, 2].reduce((sum, index) => shiftedIn(sum, form.charCodeAt(index)), 0);
      const fourth = form.length > 3 ? bitOf(form.charCodeAt(3)) : -1;
      for (let at = code; at < code + (form.length > 2 ? 1 : 32); at++)
        beginnings[at] = (beginnings[at] as number) | fourth;
    }
  }
  return (text) => {
    const matches: RegExpExecArray[] = [];
    // Bytes are quicker to read than a string, and each keeps the low bits of its character.
    const bytes = Buffer.from(text, "latin1");
    let code = 0;
    let free = 0;
    for (let at = 0, length = bytes.length; at <= length; at++) {
      code = shiftedIn(code, at < length ? (bytes[at] as number) : 0);
      const fourths = beginnings[code] as number;
      if (fourths === 0 || at - 2 < free || (fourths & bitOf(text.charCodeAt(at + 1))) === 0) continue;
      const match = matchAt(pattern, text, at - 2);
      if (!match) continue;
      matches.push(match);
      free = match.index + match[0].length;
    }
    return matches;
  };
}
