import iconv from "iconv-lite";
import type { Omissions } from "../rich/omissions.js";
import { inFont, isSymbolFont } from "../rich/symbols.js";
import type { ReadContext } from "../types.js";
import { findGroup, type Group, isControl, valueIn } from "./groups.js";

/** By the number that Windows gives a font's character set. */
const CODE_PAGES: Record<number, number> = {
  0: 1252,
  77: 10000,
  128: 932,
  129: 949,
  130: 1361,
  134: 936,
  136: 950,
  161: 1253,
  162: 1254,
  163: 1258,
  177: 1255,
  178: 1256,
  186: 1257,
  204: 1251,
  222: 874,
  238: 1250,
  254: 437,
  255: 850,
};
const CHARACTER_SETS = new Map(Object.entries({ mac: 10000, pc: 437, pca: 850 }));
const NAMES: Record<number, string> = { 10000: "macintosh", 65001: "utf-8" };

/** Turns the bytes of a font into text. */
export class Fonts {
  readonly #fonts = new Map<number, { name: string; codePage?: number }>();
  readonly #codePage?: number;
  readonly #default: number;

  constructor(
    root: Group,
    private readonly omissions: Omissions,
    private readonly context: ReadContext,
  ) {
    const characterSet = root.filter(isControl).find(({ word }) => CHARACTER_SETS.has(word));
    this.#codePage = valueIn(root, "ansicpg") || CHARACTER_SETS.get(characterSet?.word ?? "");
    this.#default = valueIn(root, "deff") ?? 0;
    let font: { name: string; codePage?: number } = { name: "" };
    // Each font has a group of its own, or they follow each other in one.
    for (const token of findGroup(root, "fonttbl")?.flat() ?? []) {
      if (typeof token === "string") font.name += token.replace(/;.*/, "").trim();
      if (!isControl(token) || token.value === undefined) continue;
      if (token.word === "f") {
        font = { name: "" };
        this.#fonts.set(token.value, font);
      } else if (token.word === "cpg") font.codePage = token.value;
      else if (token.word === "fcharset") font.codePage = CODE_PAGES[token.value];
    }
  }

  decode(bytes: string, id = this.#default): string {
    const font = this.#fonts.get(id);
    if (isSymbolFont(font?.name)) return inFont(bytes, font?.name, this.omissions);
    if (!/[\x80-\xff]/.test(bytes)) return bytes;
    const codePage = font?.codePage ?? this.#codePage;
    const encoding = codePage ? (NAMES[codePage] ?? `cp${codePage}`) : (this.context.encoding ?? "cp1252");
    const isKnown: boolean = iconv.encodingExists(encoding);
    if (!isKnown) this.context.note(`Its code page ${codePage} is unknown, and was read as windows-1252.`);
    return iconv.decode(Buffer.from(bytes, "latin1"), isKnown ? encoding : "cp1252");
  }

  /** A character given by its number, which is negative above 32,767. */
  character(code: number, id = this.#default): string {
    const text = String.fromCharCode(code);
    return text >= "\uf020" && text <= "\uf0ff" ? inFont(text, this.#fonts.get(id)?.name, this.omissions) : text;
  }
}
