import { matchAt } from "./secret.js";

/** Shifts a character into a code of the last three. Five bits of each are kept, which folds case too. */
const shiftedIn = (code: number, character: number): number => ((code << 5) | (character & 31)) & 0x7fff;

/**
 * Makes a function that finds some words, of two characters or more, in any case.
 * A table of their beginnings passes over ordinary text faster than one pattern of them all.
 */
export function wordScanner(words: string[]): (text: string) => RegExpExecArray[] {
  const pattern = new RegExp(words.toSorted((a, b) => b.length - a.length).join("|"), "iy");
  const beginnings = new Uint8Array(0x8000);
  for (const word of words) {
    for (const form of [word, word.toUpperCase(), word.charAt(0).toUpperCase() + word.slice(1)]) {
      const code = [0, 1, 2].reduce((sum, index) => shiftedIn(sum, form.charCodeAt(index)), 0);
      beginnings.fill(1, code, code + (form.length > 2 ? 1 : 32));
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
      if (beginnings[code] === 0 || at - 2 < free) continue;
      const match = matchAt(pattern, text, at - 2);
      if (!match) continue;
      matches.push(match);
      free = match.index + match[0].length;
    }
    return matches;
  };
}
