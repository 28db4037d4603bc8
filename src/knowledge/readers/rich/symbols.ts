import { codePoint } from "dingbat-to-unicode";
import type { Omissions } from "./omissions.js";

/** These fonts draw other signs in the places of letters: "m" in Symbol is µ, so 5 µg would be read as 5 mg. */
export function isSymbolFont(font = ""): boolean {
  return /^(?:symbol|webdings|wingdings(?: [23])?)$/i.test(font);
}

/** The signs that `font` shows for `text`. Office programs store them as they are, or moved up to U+F000. */
export function inFont(text: string, font: string | undefined, omissions: Omissions): string {
  if (!font || !isSymbolFont(font)) return text;
  return text.replace(/[!-\xff\uf020-\uf0ff]/g, (character) => {
    const sign = codePoint(font, character.charCodeAt(0) & 0xff)?.string;
    if (sign === undefined) omissions.add("symbols that have no Unicode form");
    return sign ?? " ";
  });
}
