import { setImmediate } from "node:timers/promises";
import type { PdfPage } from "./document.js";
import { median, UNKNOWN } from "./geometry.js";

/** A glyph as PDF.js lists it. */
export interface FontGlyph {
  unicode: string;
  width: number;
  isSpace: boolean;
  vmetric?: number[];
}

interface FontData {
  name?: string;
  fontMatrix?: number[];
  vertical?: boolean;
  isType3Font?: boolean;
  composite?: boolean;
  widths?: Record<number, number>;
  /** PDF.js makes up a map with a `firstChar` for a font that has none. */
  toUnicode?: { firstChar?: number };
}

/** Bullets, ticks and boxes, which Word draws from Symbol and Wingdings by private codes. */
const SYMBOLS: Record<string, string> = { "\uf0b7": "•", "\uf0a7": "▪", "\uf0d8": "➢", "\uf0fc": "✓", "\uf0fe": "☑" };
const NUMBERED = ['!"#', "\x01\x02\x03"];
const NO_CHARACTER = /[\p{Co}\p{Cs}\uFFFD-\uFFFF]|(?![\t\n\r])\p{Cc}/u;
/** Ligatures, Arabic's positional shapes, and the radicals that fonts give for the Han characters of the same shape. */
const SHAPES = /[\u2f00-\u2fd5\ufb00-\ufdff\ufe10-\ufe19\ufe30-\ufe48\ufe70-\ufefc]/g;

/** Text in the characters that one would type to search for it. */
export function plainText(text: string): string {
  return text
    .replace(SHAPES, (shape) => shape.normalize("NFKC").replace(/^ /, ""))
    .replace(/[\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff]/g, "");
}

export class Font {
  /** From the unit of a glyph's width to the font's size. */
  readonly unit: number;
  /** How large its letters are at size 1. */
  readonly em: number;
  readonly isVertical: boolean;
  /** PDF.js could not load it, and lists none of its glyphs. */
  readonly isBroken: boolean;
  /** How far below its origin a glyph stands, at size 1. TeX hangs its large brackets and sums from theirs. */
  readonly drop: number;
  /** Its words are parted by a glyph for the space, and not only by gaps as TeX's are. */
  drawsSpaces = false;
  #hasMap: boolean;
  readonly #firstSeen = new Set<string>();
  readonly #texts = new Map<string, string>();

  constructor(data: FontData) {
    this.unit = data.fontMatrix?.[0] ?? 0.001;
    this.isBroken = data.fontMatrix === undefined && data.name === undefined;
    this.isVertical = data.vertical === true;
    this.drop = this.isVertical ? 0.3 : /CMEX\d|MathExtension/.test(data.name ?? "") ? 0.8 : 0;
    this.#hasMap = !data.composite || data.toUnicode?.firstChar === undefined;
    // A Type 3 font may be drawn at any scale, and its letters are about half as wide as its size.
    const width = data.isType3Font ? median(Object.values(data.widths ?? {}).filter(Boolean)) * Math.abs(this.unit) : 0;
    this.em = width > 0 && (width < 0.2 || width > 1.5) ? 1.9 * width : 1;
  }

  /** Some programs number a font's glyphs in the order of their first use, and those numbers pass for characters. */
  preview(items: (FontGlyph | number)[]): void {
    this.drawsSpaces ||= items.some((item) => typeof item !== "number" && item.unicode === " ");
    if (this.#firstSeen.size >= 3) return;
    for (const item of items) if (typeof item !== "number") this.#firstSeen.add(item.unicode);
    if (NUMBERED.includes([...this.#firstSeen].slice(0, 3).join(""))) this.#hasMap = false;
  }

  textOf({ unicode }: FontGlyph): string {
    let text = this.#texts.get(unicode);
    if (text === undefined) {
      text = SYMBOLS[unicode] ?? (!this.#hasMap || NO_CHARACTER.test(unicode) ? UNKNOWN : plainText(unicode));
      if (/^\s+$/.test(text)) text = " ";
      this.#texts.set(unicode, text);
    }
    return text;
  }
}

/** The fonts of one document. */
export class Fonts {
  readonly #fonts = new Map<string, Font>();

  async load(page: PdfPage, id: string): Promise<Font> {
    const known = this.#fonts.get(id);
    if (known) return known;
    // A font arrives a few ticks after it was sent, or never if PDF.js failed on it.
    if (!page.commonObjs.has(id)) await setImmediate();
    const data = page.commonObjs.has(id) && page.commonObjs.get(id);
    // A font that failed to load is its error message.
    const font = new Font(typeof data === "object" && data ? data : {});
    this.#fonts.set(id, font);
    return font;
  }

  get(id: string): Font | undefined {
    return this.#fonts.get(id);
  }
}
