import { BULLET, type Role } from "../rich/blocks.js";
import { type Numerals, numeral } from "../rich/numerals.js";
import type { Omissions } from "../rich/omissions.js";
import { childOf, childrenOf, descendantsOf, type XmlElement } from "../xml-tree.js";
import { numberAt, switchAt, valueAt } from "./properties.js";
import type { Format, Styles } from "./styles.js";

const LEVELS = 9;
const NUMERALS: [RegExp, Numerals][] = [
  [/^decimalZero$/, "padded"],
  [/^decimalEnclosedCircle/, "circled"],
  [/^decimal/, "decimal"],
  [/Roman$/, "roman"],
  [/Letter$/, "repeatedLetters"],
  [/^russian/, "russian"],
  [/^ordinal$/, "ordinal"],
  [/^cardinalText$/, "words"],
  [/^ordinalText$/, "ordinalWords"],
  [/^chicago$/, "daggers"],
  [/^(?:chinese|japanese|taiwanese)Counting/, "han"],
];

/** A number in one of Word's formats, such as "lowerRoman". */
export function inFormat(value: number, format: string, omissions: Omissions): string {
  if (format === "none") return "";
  const numerals = NUMERALS.find(([pattern]) => pattern.test(format))?.[1];
  if (!numerals) omissions.add("the form of some list numbers (they are given in digits)");
  return numeral(value, numerals, /upper/i.test(format));
}

interface Level {
  start: number;
  format: string;
  /** Such as "%1.%2". */
  pattern: string;
  /** It starts again after an item of one of this many top levels. */
  restartsAfter: number;
  isLegal?: boolean;
  isHidden?: boolean;
  style?: string;
  /** The list sets its own start, where it is first used. */
  isOverridden: boolean;
}

interface List {
  /** Lists of one definition count on from each other. */
  definition: XmlElement;
  levels: Level[];
}

function levelAt(parent: XmlElement | undefined, name: string, index: number): XmlElement | undefined {
  return childrenOf(parent, name).find(({ attributes }) => Number(attributes["w:ilvl"]) === index);
}

/** The document's lists, by their ids. */
export function listsOf(numbering: XmlElement | undefined, styles: Styles): Map<string | undefined, List> {
  const byId = (name: string): Map<string | undefined, XmlElement> =>
    new Map(childrenOf(numbering, name).map((element) => [element.attributes[`${name}Id`], element]));
  const [definitions, instances] = [byId("w:abstractNum"), byId("w:num")];
  const definitionOf = (id: string | undefined): XmlElement | undefined =>
    definitions.get(valueAt(instances.get(id), "w:abstractNumId"));

  const lists = new Map<string | undefined, List>();
  for (const [id, instance] of instances) {
    const own = definitionOf(id);
    const link = valueAt(own, "w:numStyleLink");
    const definition = (link && definitionOf(styles.named(link).listId)) || own;
    if (!definition || id === "0") continue;
    const levels = Array.from({ length: LEVELS }, (_, index): Level => {
      const override = levelAt(instance, "w:lvlOverride", index);
      const level = childOf(override, "w:lvl") ?? levelAt(definition, "w:lvl", index);
      const start = numberAt(override, "w:startOverride");
      return {
        start: start ?? numberAt(level, "w:start") ?? 0,
        format: valueAt(descendantsOf(level, "w:numFmt")[0]) ?? "decimal",
        pattern: valueAt(level, "w:lvlText") ?? "",
        restartsAfter: numberAt(level, "w:lvlRestart") ?? index,
        isLegal: switchAt(level, "w:isLgl"),
        isHidden: switchAt(level, "w:rPr", "w:vanish"),
        style: valueAt(level, "w:pStyle"),
        isOverridden: start !== undefined,
      };
    });
    lists.set(id, { definition, levels });
  }
  return lists;
}

/** Counts paragraphs as Word does, since a file does not store the numbers that it shows. */
export class Numbering {
  readonly #counts = new Map<XmlElement, (number | undefined)[]>();
  readonly #used = new Set<Level>();

  constructor(
    private readonly lists: Map<string | undefined, List>,
    private readonly omissions: Omissions,
  ) {}

  next({ listId, listLevel, listStyle }: Format): Role {
    const list = this.lists.get(listId);
    if (!list) return {};
    const { definition, levels } = list;
    const depth =
      listLevel ??
      Math.max(
        0,
        levels.findIndex(({ style }) => style && style === listStyle),
      );
    const level = levels[depth];
    if (!level) return {};

    const counts = this.#counts.get(definition) ?? [];
    this.#counts.set(definition, counts);
    for (const [index, other] of levels.entries()) {
      if (index > depth) {
        if (depth < other.restartsAfter) counts[index] = undefined;
        continue;
      }
      const count = other.isOverridden && !this.#used.has(other) && index === depth ? undefined : counts[index];
      counts[index] = count === undefined ? other.start : count + (index === depth ? 1 : 0);
    }
    this.#used.add(level);

    if (level.format === "bullet") return { label: BULLET, depth };
    const label = level.pattern.replace(/%([1-9])/g, (_, digit) => {
      const { format = "none", start = 0 } = levels[digit - 1] ?? {};
      const isPlain = level.isLegal && format !== "decimalZero";
      return format === "bullet"
        ? ""
        : inFormat(counts[digit - 1] ?? start, isPlain ? "decimal" : format, this.omissions);
    });
    return level.isHidden ? {} : { label: label.trim(), depth };
  }
}
