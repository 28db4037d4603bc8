import type { Drawing, Fill, Run } from "./drawing.js";
import { type Box, type Glyph, grouped, holds, turned } from "./geometry.js";

/** Beyond this many shapes a page is a map or a plot, and they are not checked against each glyph. */
const MOST_SHAPES = 5000;

/** Text is struck out with one line or two. More are a pattern behind it. */
const MOST_STROKES = 2;

/** The glyphs that can be seen: not unpainted, in the colour of what lies behind them, or covered by a box. */
export function visibleGlyphs({ runs, fills, pictures, rules }: Drawing): Glyph[] {
  const isTextLayer = runs.every(({ colour }) => colour === "none");
  const isSeen = ({ glyphs, colour }: Run): Glyph[] => {
    const { angle, order, baseline, size } = glyphs[0] as Glyph;
    const isOn = (box: Box, glyph: Glyph): boolean => holds(turned(box, angle), glyph);
    const isOnPicture = pictures.some((picture) => glyphs.some((glyph) => isOn(picture, glyph)));
    // Text lies unpainted on the scan in which OCR found it, or on the outlines that it was turned into.
    if (colour === "none") {
      const isOnShape = (fill: Fill): boolean => !fill.isOpaque && glyphs.some((glyph) => isOn(fill, glyph));
      return isOnPicture || isTextLayer || fills.some(isOnShape) ? glyphs : [];
    }
    if (fills.length > MOST_SHAPES || angle % 90 !== 0) return glyphs;
    const near = angle === 0 ? fills.filter(({ top, bottom }) => top < baseline && bottom > baseline - size) : fills;
    if (near.length === 0 && colour !== "#ffffff") return glyphs;
    const shown = glyphs.filter((glyph) => {
      const shapes = near.filter((fill) => isOn(fill, glyph));
      return !shapes.some((fill) => fill.order > order && fill.isOpaque && covers(turned(fill, angle), glyph));
    });
    const standsOut = (glyph: Glyph): boolean => {
      const behind = near.findLast((fill) => fill.order < order && isOn(fill, glyph));
      return behind ? !behind.isOpaque || behind.colour !== colour : colour !== "#ffffff";
    };
    if (isOnPicture || shown.some(standsOut)) return shown;
    // A gradient may be drawn as many thin stripes.
    const stripes = rules.filter((rule) =>
      glyphs.some((glyph) => isOn({ ...rule, top: rule.top - 3, bottom: rule.bottom + 3 }, glyph)),
    );
    return stripes.length > MOST_STROKES ? shown : [];
  };
  return runs.flatMap(isSeen);
}

function covers({ top, bottom }: Box, { baseline, size }: Glyph): boolean {
  return top < baseline - 0.55 * size && bottom > baseline - 0.05 * size;
}

/** Leaves out the glyphs that a line runs through. A line that goes on well past the text is part of a drawing. */
export function withoutStruck(glyphs: Glyph[], rules: Box[]): Glyph[] {
  const level = rules.filter(({ left, top, right, bottom }) => right - left > Math.max(2, 2 * (bottom - top)));
  if (level.length === 0 || level.length > MOST_SHAPES) return glyphs;
  const lines = [...grouped(glyphs, ({ baseline }) => Math.round(baseline)).values()];
  const struck = new Map<Glyph, Set<number>>();
  for (const rule of level) {
    const y = (rule.top + rule.bottom) / 2;
    const crosses = ({ baseline, size }: Glyph): boolean => y < baseline - 0.14 * size && y > baseline - 0.48 * size;
    const crossed = lines
      .filter(([first]) => first && Math.abs(first.baseline - y) < 40)
      .flatMap((line) => line.filter(crosses))
      .filter(({ left, right, isField }) => !isField && left + right > 2 * rule.left && left + right < 2 * rule.right);
    const inked = crossed.reduce((sum, { left, right }) => sum + right - left, 0);
    if (inked < 0.55 * (rule.right - rule.left) || !crossed.some(({ text }) => /[\p{L}\p{N}]/u.test(text))) continue;
    for (const glyph of crossed) struck.set(glyph, (struck.get(glyph) ?? new Set<number>()).add(y));
  }
  return struck.size === 0 ? glyphs : glyphs.filter((glyph) => (struck.get(glyph)?.size ?? Infinity) > MOST_STROKES);
}
