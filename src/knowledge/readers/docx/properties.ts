import { childOf, type XmlElement } from "../xml-tree.js";

/** The value of a property, as in `<w:pStyle w:val="Title"/>`. */
export function valueAt(element: XmlElement | undefined, ...path: string[]): string | undefined {
  return childOf(element, ...path)?.attributes["w:val"];
}

export function numberAt(element: XmlElement | undefined, ...path: string[]): number | undefined {
  const value = Number.parseInt(valueAt(element, ...path) ?? "", 10);
  return Number.isNaN(value) ? undefined : value;
}

/** The colour that shading fills with. A pattern mixes two colours, so it gives a word that is no colour. */
export function shadingOf(properties: XmlElement | undefined): string | undefined {
  const { "w:val": pattern = "nil", "w:fill": fill = "auto" } = childOf(properties, "w:shd")?.attributes ?? {};
  if (pattern !== "clear" && pattern !== "nil") return "mixed";
  return fill === "auto" ? undefined : fill;
}

/** A switch is on when it is there with no value. */
export function switchAt(element: XmlElement | undefined, ...path: string[]): boolean | undefined {
  const found = childOf(element, ...path);
  return found && !/^(?:0|false|off)$/.test(found.attributes["w:val"] ?? "");
}
