import { BULLET } from "../rich/blocks.js";
import { type Numerals, numeral } from "../rich/numerals.js";
import type { Omissions } from "../rich/omissions.js";
import { childrenOf, type XmlElement } from "../xml-tree.js";

const DEEPEST_LEVEL = 9;
/** A format is named by its first numerals. */
const NUMERALS: [RegExp, Numerals][] = [
  [/^1$/, "decimal"],
  [/^01/, "padded"],
  [/^a$/i, "letters"],
  [/^i$/i, "roman"],
  [/^1st/, "ordinal"],
  [/^One/, "words"],
  [/^First/, "ordinalWords"],
  [/^①/, "circled"],
  [/^一/, "han"],
];

function levelOf(style: XmlElement | undefined, depth: number): XmlElement | undefined {
  return childrenOf(style).find(({ attributes }) => Number(attributes["text:level"]) === depth + 1);
}

function startOf(style: XmlElement | undefined, depth: number): number {
  return Number(levelOf(style, depth)?.attributes["text:start-value"] ?? 1);
}

/** The count of one list, or of the document's headings. */
export class Count {
  readonly #values: (number | undefined)[] = [];

  constructor(private readonly omissions: Omissions) {}

  /** Counts an item, and returns the label that it shows. */
  next(style: XmlElement | undefined, given: number, start?: string): string {
    const depth = Math.min(given, DEEPEST_LEVEL);
    const values = this.#values;
    const before = values[depth];
    values.length = depth;
    for (let above = 0; above < depth; above++) values[above] ??= startOf(style, above);
    values[depth] = start ? Number(start) : before === undefined ? startOf(style, depth) : before + 1;

    const level = levelOf(style, depth);
    if (!level) return "";
    if (/bullet|image/.test(level.name)) return BULLET;
    const {
      "style:num-prefix": prefix = "",
      "style:num-suffix": suffix = "",
      "text:display-levels": shown = 1,
    } = level.attributes;
    const isLegal = level.attributes["loext:is-legal"] === "true";
    const written = (at: number): string => this.#written(levelOf(style, at), values[at] ?? 1, isLegal);
    const pattern = level.attributes["loext:num-list-format"];
    if (pattern) return pattern.replace(/%(\d+)%/g, (_, number) => written(number - 1)).trim();
    const numbers = values.map((_, at) => written(at)).slice(-Number(shown));
    return (prefix + numbers.filter(Boolean).join(".") + suffix).trim();
  }

  #written(level: XmlElement | undefined, value: number, isLegal: boolean): string {
    const { "style:num-format": format, "style:num-letter-sync": repeats } = level?.attributes ?? {};
    if (!format) return "";
    if (isLegal) return String(value);
    const numerals = NUMERALS.find(([pattern]) => pattern.test(format))?.[1];
    if (!numerals) this.omissions.add("the form of some list numbers (they are given in digits)");
    return numeral(
      value,
      numerals === "letters" && repeats === "true" ? "repeatedLetters" : numerals,
      /^[AI]$/.test(format),
    );
  }
}
