import { type Element, isText } from "domhandler";
import type { Look } from "../rich/flow.js";
import type { Style } from "./cascade.js";

const names = (list: string): Set<string> => new Set(list.split(/\s+/));

const NEVER_SHOWN = names("head title script style noscript noframes noembed template datalist rp meta link");
const BLOCKS =
  names(`address article aside blockquote body caption center dd details dialog div dl dt fieldset figcaption
  figure footer form h1 h2 h3 h4 h5 h6 header hgroup hr legend li main menu ol p pre search section summary table td th tr ul`);
const BOXES = names("button textarea label output meter progress");
const STRUCK = names("s strike del");
const SPACING = ["margin-left", "margin-right", "padding-left", "padding-right"];

function hasRole(attribs: Element["attribs"], role: string): boolean {
  return attribs["epub:type"] === role || attribs.role === `doc-${role}`;
}

/** Whether it holds nothing for a reader, so that leaving it out needs no note. */
export function isMachinery({ name, attribs }: Element): boolean {
  // KaTeX draws each equation a second time, and e-books keep the page numbers of print in mid-sentence.
  return NEVER_SHOWN.has(name) || attribs.class === "katex-html" || (name === "span" && hasRole(attribs, "pagebreak"));
}

/** Transparent or without height, and not about to appear, as a movement or a data attribute for a script suggests. */
function isShrunkAway({ attribs }: Element, style: Style): boolean {
  const isZero = (size = ""): boolean => Number.parseFloat(size) === 0;
  const isFolded = style.overflow === "hidden" && (isZero(style["max-height"]) || isZero(style.height));
  if (!isZero(style.opacity) && !(isFolded && !style["padding-bottom"])) return false;
  const moves = style.transition ?? style.animation ?? style.transform;
  return !moves && !Object.keys(attribs).some((name) => name.startsWith("data-"));
}

export function isRemoved(element: Element, style: Style): boolean {
  const { name, attribs } = element;
  const { display } = style;
  // A script shows a page that starts hidden, and a click shows a tab.
  if (name === "html" || name === "body" || attribs.role === "tabpanel") return false;
  if (isShrunkAway(element, style)) return true;
  if (display) return display === "none";
  return ("hidden" in attribs && attribs.hidden !== "until-found") || (name === "dialog" && !("open" in attribs));
}

function hasSideSpace(style: Style): boolean {
  const sides = [style.margin, style.padding].flatMap((all) => {
    const [top, right = top, , left = right] = all?.split(/\s+/) ?? [];
    return [left, right];
  });
  return [...sides, ...SPACING.map((name) => style[name])].some((size) => size && /^[^-]*[1-9]|^var/.test(size));
}

/** A block has lines of its own. A box shares its line, but stands apart from its neighbours. */
export function placementOf({ name }: Element, style: Style, isInRow: boolean): "block" | "box" | "inline" {
  const { display, float = "none", position } = style;
  if (BLOCKS.has(name) && !(display?.startsWith("inline") && /^(?:div|p|dt|dd)$/.test(name))) return "block";
  if (/^(?:block|flex|grid|table|table-row|list-item|flow-root)$/.test(display ?? "")) return isInRow ? "box" : "block";
  const isBox = BOXES.has(name) || /^(?:inline-|table-)/.test(display ?? "") || float !== "none";
  return isBox || isInRow || position === "absolute" || position === "fixed" || (name !== "code" && hasSideSpace(style))
    ? "box"
    : "inline";
}

function shiftOf(name: string, style: Style): string {
  const align = style["vertical-align"] ?? "";
  if (name === "sup" || align === "super") return "^";
  if (name === "sub" || align === "sub") return "_";
  const rise = style.position === "relative" && style.top ? -Number.parseFloat(style.top) : Number.parseFloat(align);
  // Smaller moves only line text up with its neighbours.
  const least = /em/.test(style.top ?? align) ? 0.25 : /%/.test(style.top ?? align) ? 25 : 4;
  return rise >= least ? "^" : rise <= -least ? "_" : "";
}

/** A link to a footnote that nothing raises must still not join the number before it. */
function isBareNoteMark({ attribs, firstChild }: Element): boolean {
  return hasRole(attribs, "noteref") && firstChild !== null && isText(firstChild);
}

export function lookOf(element: Element, style: Style, outer: Look, isBlock: boolean): Look {
  const { name } = element;
  const { visibility, "text-decoration": decoration } = style;
  const isPage = name === "html" || name === "body";
  const shift = (outer.shift ?? "") + shiftOf(name, style);
  return {
    hidden: visibility && !isPage && visibility !== "inherit" ? visibility !== "visible" : outer.hidden,
    struck: outer.struck || name === "del" || (decoration ? decoration.includes("line-through") : STRUCK.has(name)),
    shift: isBlock ? "" : shift || (isBareNoteMark(element) ? "^" : ""),
  };
}
