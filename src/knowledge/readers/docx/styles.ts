import { BLACK, type Print } from "../rich/ink.js";
import { childOf, childrenOf, type XmlElement, type XmlNode } from "../xml-tree.js";
import { numberAt, shadingOf, switchAt, valueAt } from "./properties.js";

const LONGEST_CHAIN = 50;
const BODY_TEXT = 9;

/** The properties that bear on the text. One that is not set is inherited. */
export interface Format {
  vanish?: boolean;
  strike?: boolean;
  dstrike?: boolean;
  vertAlign?: string;
  font?: string;
  halfPoints?: number;
  colour?: string;
  highlight?: string;
  shading?: string;
  paragraphShading?: string;
  outlineLevel?: number;
  listId?: string;
  listLevel?: number;
  /** The style that names the list. */
  listStyle?: string;
}

function isEffect(node: XmlNode): boolean {
  return typeof node !== "string" && /:(?:outline|shadow|emboss|imprint|textOutline|textFill|glow)$/.test(node.name);
}

function runFormat(run: XmlElement | undefined, base: Format): Format {
  if (!run) return base;
  return {
    ...base,
    vanish: switchAt(run, "w:vanish") ?? base.vanish,
    strike: switchAt(run, "w:strike") ?? base.strike,
    dstrike: switchAt(run, "w:dstrike") ?? base.dstrike,
    vertAlign: valueAt(run, "w:vertAlign") ?? base.vertAlign,
    font: childOf(run, "w:rFonts")?.attributes["w:ascii"] ?? base.font,
    halfPoints: numberAt(run, "w:sz") ?? base.halfPoints,
    // Outlines and shadows show text of any colour.
    colour: run.children.some(isEffect) ? "outlined" : (valueAt(run, "w:color") ?? base.colour),
    highlight: valueAt(run, "w:highlight") ?? base.highlight,
    shading: shadingOf(run) ?? base.shading,
  };
}

function paragraphFormat(paragraph: XmlElement | undefined, base: Format): Format {
  return {
    ...base,
    // A frame may lie over anything.
    paragraphShading: shadingOf(paragraph) ?? (childOf(paragraph, "w:framePr") ? "mixed" : base.paragraphShading),
    outlineLevel: numberAt(paragraph, "w:outlineLvl") ?? base.outlineLevel,
    listId: valueAt(paragraph, "w:numPr", "w:numId") ?? base.listId,
    listLevel: numberAt(paragraph, "w:numPr", "w:ilvl") ?? base.listLevel,
  };
}

export function headingOf({ outlineLevel = BODY_TEXT }: Format): number | undefined {
  return outlineLevel >= 0 && outlineLevel < BODY_TEXT ? outlineLevel + 1 : undefined;
}

export function printOf(format: Format, behind: Print["paper"]): Print {
  const { halfPoints = Number.NaN, colour = "auto", shading, paragraphShading } = format;
  const highlight = format.highlight === "none" ? undefined : format.highlight;
  const fill = shading ?? paragraphShading;
  // The automatic colour turns white on dark shading, but not under a dark highlight.
  const ink = colour !== "auto" ? colour : highlight && !fill && typeof behind === "object" ? BLACK : undefined;
  return { points: halfPoints / 2 || undefined, ink, paper: highlight ?? fill ?? behind };
}

export class Styles {
  readonly #definitions: Map<string | undefined, XmlElement>;
  readonly #formats = new Map<string, Format>();
  readonly #normal?: string;

  constructor(styles: XmlElement | undefined) {
    const all = childrenOf(styles, "w:style");
    this.#definitions = new Map(all.map((style) => [style.attributes["w:styleId"], style]));
    this.#normal = all.find(
      ({ attributes }) => attributes["w:type"] === "paragraph" && /^(?:1|true|on)$/.test(attributes["w:default"] ?? ""),
    )?.attributes["w:styleId"];
  }

  ofParagraph(properties: XmlElement | undefined): Format {
    return paragraphFormat(properties, this.named(valueAt(properties, "w:pStyle") ?? this.#normal));
  }

  ofRun(properties: XmlElement | undefined, paragraph: Format): Format {
    const id = valueAt(properties, "w:rStyle");
    if (!id) return runFormat(properties, paragraph);
    const style = this.named(id);
    return runFormat(properties, {
      // In styles these two toggle: a struck character style in a struck paragraph style is not struck.
      vanish: Boolean(style.vanish) !== Boolean(paragraph.vanish),
      strike: Boolean(style.strike) !== Boolean(paragraph.strike),
      dstrike: style.dstrike ?? paragraph.dstrike,
      vertAlign: style.vertAlign ?? paragraph.vertAlign,
      font: style.font ?? paragraph.font,
      halfPoints: style.halfPoints ?? paragraph.halfPoints,
      colour: style.colour ?? paragraph.colour,
      shading: style.shading ?? paragraph.shading,
      paragraphShading: paragraph.paragraphShading,
    });
  }

  named(id: string | undefined, depth = 0): Format {
    if (id === undefined || depth > LONGEST_CHAIN) return {};
    const known = this.#formats.get(id);
    if (known) return known;
    const style = this.#definitions.get(id);
    const base = this.named(valueAt(style, "w:basedOn"), depth + 1);
    const format = paragraphFormat(childOf(style, "w:pPr"), runFormat(childOf(style, "w:rPr"), base));
    // The names of the built-in styles are stored in English, whatever language Word shows them in.
    const [isHeading, level = 1] = /^(?:heading ?([1-9])|title)$/i.exec(valueAt(style, "w:name") ?? id) ?? [];
    if (isHeading) format.outlineLevel = Number(level) - 1;
    if (childOf(style, "w:pPr", "w:numPr")) format.listStyle = id;
    this.#formats.set(id, format);
    return format;
  }
}
