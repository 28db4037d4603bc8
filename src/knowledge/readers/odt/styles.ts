import type { Look } from "../rich/flow.js";
import type { Print } from "../rich/ink.js";
import { childOf, childrenOf, type XmlElement } from "../xml-tree.js";

const LONGEST_CHAIN = 50;

export interface TextFormat extends Look, Print {
  font?: string;
}

/** The styles of one part of the file. Each part has automatic styles of its own, whose names may be the same. */
export class Styles {
  readonly #definitions = new Map<string, XmlElement>();
  readonly outline?: XmlElement;

  constructor(common: XmlElement | undefined, automatic: XmlElement | undefined) {
    for (const style of [...childrenOf(common), ...childrenOf(automatic)]) {
      const { "style:family": family = style.name, "style:name": name } = style.attributes;
      this.#definitions.set(`${family} ${name}`, style);
    }
    this.outline = childOf(common, "text:outline-style");
  }

  list(name: string | undefined): XmlElement | undefined {
    return this.#definitions.get(`text:list-style ${name}`);
  }

  /** A style and those that it is based on. */
  chain(family: string, name: string | undefined): XmlElement[] {
    const chain: XmlElement[] = [];
    let style = this.#definitions.get(`${family} ${name}`);
    while (style && chain.push(style) < LONGEST_CHAIN) {
      style = this.#definitions.get(`${family} ${style.attributes["style:parent-style-name"]}`);
    }
    return chain;
  }

  format(family: "paragraph" | "text" | "table-cell", name: string | undefined, outer: TextFormat): TextFormat {
    const format = { ...outer };
    for (const style of this.chain(family, name).reverse()) {
      const {
        "text:display": display,
        "style:text-line-through-type": lineType,
        "style:text-line-through-style": line = lineType,
        "style:text-position": position,
        "style:font-name": font,
        "fo:font-size": size,
        "fo:color": ink,
        "style:use-window-font-color": isAutomatic,
        "fo:background-color": highlight,
      } = childOf(style, "style:text-properties")?.attributes ?? {};
      const rise = position?.startsWith("super")
        ? 1
        : position?.startsWith("sub")
          ? -1
          : Number.parseFloat(position ?? "");
      const fill = childOf(style, "loext:graphic-properties")?.attributes["draw:fill"];
      const box = childOf(style, `style:${family}-properties`)?.attributes["fo:background-color"];
      if (fill && fill !== "none") format.paper = undefined;
      for (const paper of [box, highlight]) if (paper && paper !== "transparent") format.paper = paper;
      if (ink || isAutomatic === "true") format.ink = isAutomatic === "true" ? undefined : ink;
      if (size) format.points = size.endsWith("pt") ? Number.parseFloat(size) : undefined;
      if (display) format.hidden = display === "none";
      if (line) format.struck = line !== "none" && lineType !== "none";
      if (position) format.shift = rise > 0 ? "^" : rise < 0 ? "_" : "";
      // A second declaration of a font is named Symbol1.
      if (font) format.font = font.replace(/(?<=[a-z])\d$/, "");
    }
    return format;
  }
}
