import type { Element } from "domhandler";
import type { Print } from "../rich/ink.js";
import type { Style } from "./cascade.js";

/** Browsers give these a size or colours of their own. */
const SELF_STYLED = /^(?:table|button|input|select|textarea|mark|dialog)$/;
const CLEAR = /^(?:transparent|none|inherit|initial|unset|0 0|rgba\(.*, ?0\))$/;

/** Only a size of zero or one pixel is kept, for as long as children inherit it. */
function pointsOf({ name, attribs }: Element, style: Style, outer: number | undefined): number | undefined {
  const size = style["font-size"];
  if (!size || size === "inherit") return SELF_STYLED.test(name) || attribs.size ? undefined : outer;
  if (/^(?:0[a-z%]*|1p[xt])(?:$|[/ ])/.test(size)) return 0;
  return /^[\d.]+(?:em|%)$/.test(size) ? outer : undefined;
}

function paperOf({ name, attribs }: Element, style: Style, outer: Print["paper"]): Print["paper"] {
  const hasPicture = attribs.background || (style["background-image"] ?? "none") !== "none";
  if (hasPicture || style["text-shadow"] || style["-webkit-text-stroke"] || style["background-clip"]) return undefined;
  const own = style.background ?? attribs.bgcolor?.toLowerCase();
  // Pictures are laid under text by moving one or the other, or by a grid.
  if ((style.position ?? "static") !== "static" || style.display?.includes("grid")) return undefined;
  if (/(?:^| )-/.test(style["margin-top"] ?? style.margin ?? "")) return undefined;
  if (own && !CLEAR.test(own)) return own;
  return name !== "table" && SELF_STYLED.test(name) ? undefined : outer;
}

export function printOf(element: Element, style: Style, outer: Print): Print {
  const { name, attribs } = element;
  const inherited = name === "a" || SELF_STYLED.test(name) ? undefined : outer.ink;
  const own = style.color ?? (name === "font" ? attribs.color?.toLowerCase() : undefined);
  return {
    points: pointsOf(element, style, outer.points),
    ink: own === "inherit" ? outer.ink : (own ?? inherited),
    paper: paperOf(element, style, outer.paper),
  };
}
