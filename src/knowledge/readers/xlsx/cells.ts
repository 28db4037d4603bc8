import { format, formatColor, getFormatInfo } from "numfmt";
import { tidy } from "../bytes.js";
import { Flow, type Look } from "../rich/flow.js";
import type { Omissions } from "../rich/omissions.js";
import { NOT_CALCULATED } from "../tables/sheet.js";
import { childOf, childrenOf, textOf, type XmlElement } from "../xml-tree.js";

const ISO_DATE = "yyyy-mm-dd";
/** Formats that a file names only by number. Those that follow the reader's locale are given so that none can misread them. */
const BUILT_IN: Record<number, string> = {
  ...{ 1: "0", 2: "0.00", 3: "#,##0", 4: "#,##0.00", 9: "0%", 10: "0.00%", 11: "0.00E+00", 12: "# ?/?", 13: "# ??/??" },
  ...{ 14: ISO_DATE, 15: "d-mmm-yy", 16: "d-mmm", 17: "mmm-yy", 18: "h:mm AM/PM", 19: "h:mm:ss AM/PM", 20: "h:mm" },
  ...{ 21: "h:mm:ss", 22: `${ISO_DATE} h:mm`, 32: "h:mm", 33: "h:mm:ss", 45: "mm:ss", 46: "[h]:mm:ss", 47: "mm:ss.0" },
  48: "##0.0E+0",
  ...Object.fromEntries([5, 6, 37, 38, 41, 42].map((id) => [id, "#,##0;(#,##0)"])),
  ...Object.fromEntries([7, 8, 39, 40, 43, 44].map((id) => [id, "#,##0.00;(#,##0.00)"])),
  ...Object.fromEntries(
    [27, 28, 29, 30, 31, 34, 35, 36, 50, 51, 52, 53, 54, 55, 56, 57, 58].map((id) => [id, ISO_DATE]),
  ),
};
const PLAIN_SPACES = { nbsp: false };
const DAY_SECONDS = 86_400;
const DAYS_FROM_1900_TO_1904 = 1462;
const DAYS_FROM_1900_TO_1970 = 25_569;

interface Style extends Look {
  bold: boolean;
  /** Undefined for General. */
  code?: string;
  isDate?: boolean;
}

/** Most strings have one look, and are kept as their text alone. */
export type RichText = string | { text: string; look?: Look }[];

export function isOn(value: string | undefined): boolean {
  return value === "1" || value === "true";
}

function hasFlag(font: XmlElement | undefined, name: string): boolean {
  const flag = childOf(font, name);
  return flag !== undefined && isOn(flag.attributes.val ?? "1");
}

function lookOf(font: XmlElement | undefined): Look {
  const position = childOf(font, "vertAlign")?.attributes.val;
  return {
    struck: hasFlag(font, "strike"),
    shift: position === "superscript" ? "^" : position === "subscript" ? "_" : "",
  };
}

function plain(text: string): string {
  const unescaped = text.replace(/_x([\da-f]{4})_/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
  return /[^\n -~]/.test(unescaped) ? tidy(unescaped) : unescaped;
}

/** The text of a shared or inline string, or of a comment. Guides to pronunciation are not shown, and so not read. */
export function richTextOf(element: XmlElement | undefined): RichText {
  const own = plain(textOf(childOf(element, "t")));
  const runs = childrenOf(element, "r").map((run) => {
    const font = childOf(run, "rPr");
    return { text: plain(textOf(childOf(run, "t"))), look: font && lookOf(font) };
  });
  return runs.length === 0 ? own : [{ text: own }, ...runs];
}

export function shownText(rich: RichText, look: Look, omissions: Omissions): string {
  if (typeof rich === "string" && !look.struck && !look.shift) return rich.trim();
  const flow = new Flow(omissions);
  for (const run of typeof rich === "string" ? [{ text: rich }] : rich) flow.text(run.text, run.look ?? look);
  return flow
    .finish()
    .flatMap((block) => (block.kind === "table" ? [] : block.text))
    .join("\n");
}

/** Unlike Excel, it keeps the digits of a long number, which is often an id. */
function general(value: number): string {
  if (Number.isInteger(value) && Math.abs(value) < 1e21) return String(value);
  return Math.abs(value) >= 1e11 && Math.abs(value) < 1e21
    ? String(Number(value.toPrecision(15)))
    : format("General", value);
}

/** The value that Excel rounds from. It counts in decimal digits and whole seconds, so 1.005 shows as 1.01. */
function asExcelHasIt(code: string, value: number, isDate: boolean): number {
  if (isDate) return /s\.0/i.test(code) ? value : Math.round(value * DAY_SECONDS) / DAY_SECONDS;
  const isHalfway = /\.\d{0,11}5$/.test(String(Number(value.toPrecision(15))));
  return isHalfway && !/\[[<=>]/.test(code) ? Number(value.toPrecision(15)) * (1 + 2 * Number.EPSILON) : value;
}

function numberText(code: string, value: number, isDate: boolean): string {
  const shown = (number: number): string => format(code, asExcelHasIt(code, number, isDate), PLAIN_SPACES);
  const text = shown(value);
  // One of Excel's standard formats marks a negative number only by its colour.
  const isOnlyColoured =
    value < 0 && formatColor(code, value) !== formatColor(code, -value) && text.trim() === shown(-value).trim();
  return isOnlyColoured && /[1-9]/.test(text) ? `-${text.trim()}` : text;
}

/** Gives each cell's text as Excel shows it. */
export class Cells {
  readonly strings: RichText[] = [];
  readonly #styles: Style[];

  constructor(
    styleSheet: XmlElement | undefined,
    private readonly workbook: { from1904: boolean; recalculatesOnLoad: boolean },
    private readonly omissions: Omissions,
    private readonly note: (message: string) => void,
  ) {
    const listed = (name: string): XmlElement[] => childrenOf(childOf(styleSheet, name));
    const codes = new Map(listed("numFmts").map(({ attributes }) => [attributes.numFmtId, attributes.formatCode]));
    const fonts = listed("fonts");
    this.#styles = listed("cellXfs").map(({ attributes: { numFmtId, fontId = "0" } }) => {
      const code = codes.get(numFmtId) ?? BUILT_IN[Number(numFmtId)];
      const font = fonts[Number(fontId)];
      return {
        ...lookOf(font),
        bold: hasFlag(font, "b"),
        code: code && !/^(?:general|@)$/i.test(code) ? code : undefined,
      };
    });
    if (listed("dxfs").some((style) => childOf(style, "numFmt") || hasFlag(childOf(style, "font"), "strike"))) {
      note(
        "Conditional formatting was not applied, so what it strikes out or writes differently is read as it is stored.",
      );
    }
  }

  isBold(cell: XmlElement): boolean {
    return this.#styles[Number(cell.attributes.s ?? 0)]?.bold ?? false;
  }

  textOf(cell: XmlElement): string {
    const { t: type = "n", s = 0 } = cell.attributes;
    const style = this.#styles[Number(s)] ?? { bold: false };
    const value = textOf(childOf(cell, "v"));
    // Libraries that cannot calculate leave the result out, or write 0 and ask Excel to calculate when it opens the file.
    const isUnsaved =
      value === "" ? type !== "str" || !childOf(cell, "v") : value === "0" && this.workbook.recalculatesOnLoad;
    if (isUnsaved && type !== "inlineStr" && childOf(cell, "f")) return NOT_CALCULATED;
    if (type === "inlineStr") return this.#text(richTextOf(childOf(cell, "is")), style);
    if (value === "") return "";
    if (type === "s") return this.#text(this.strings[Number(value)] ?? "", style);
    if (type === "b") return shownText(isOn(value) ? "TRUE" : "FALSE", style, this.omissions);
    const number = type === "d" ? this.#serialOf(value) : type === "n" ? Number(value) : Number.NaN;
    if (Number.isNaN(number) || (type === "d" && !style.code)) return this.#text(plain(value), style);
    return shownText(this.#formatted(number, style), style, this.omissions);
  }

  #serialOf(iso: string): number {
    const days = Date.parse(/T[\d:.]+$/.test(iso) ? `${iso}Z` : iso) / 86_400_000 + DAYS_FROM_1900_TO_1970;
    return this.workbook.from1904 ? days - DAYS_FROM_1900_TO_1904 : days;
  }

  #text(rich: RichText, style: Style): string {
    const text = shownText(rich, style, this.omissions);
    return text && style.code && /@|(?:;.*){3}/.test(style.code) ? this.#formatted(text, style) : text;
  }

  #formatted(value: number | string, style: Style): string {
    const { code } = style;
    if (!code) return general(value as number);
    try {
      style.isDate ??= getFormatInfo(code).isDate && !/\[[hms]+\]/i.test(code);
      const shift = style.isDate && this.workbook.from1904 ? DAYS_FROM_1900_TO_1904 : 0;
      const text =
        typeof value === "number" ? numberText(code, value + shift, style.isDate) : format(code, value, PLAIN_SPACES);
      if (!text.trim() && value !== 0) this.omissions.add("hidden text");
      return /^#+$/.test(text) ? String(value) : plain(text).replace(/ {2,}/g, " ").trim();
    } catch {
      this.note("Some number formats are unknown, so their cells are given as plain numbers.");
      return String(value);
    }
  }
}
