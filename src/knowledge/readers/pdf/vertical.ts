import { type Glyph, splitWhere } from "./geometry.js";

const SQUARE = /^[\u3000-\u30ff\u3400-\u9fff\uff00-\uffef]$/;
const SHORTEST_LINE = 3;

function isBelow(above: Glyph, glyph: Glyph): boolean {
  const drop = (glyph.baseline - above.baseline) / glyph.size;
  const isNext = drop > 0.3 && drop < 1.7 && Math.abs(glyph.left - above.left) < 0.6 * glyph.size;
  return isNext && glyph.angle === 0 && above.angle === 0 && SQUARE.test(above.text) && SQUARE.test(glyph.text);
}

/** Chinese and Japanese that run downwards may be set glyph by glyph in an ordinary font. This gives them their direction. */
export function withVerticalLines(glyphs: Glyph[]): Glyph[] {
  if (!glyphs.some((glyph, at) => at > 0 && isBelow(glyphs[at - 1] as Glyph, glyph))) return glyphs;
  return splitWhere(glyphs, (above, glyph) => !isBelow(above, glyph)).flatMap((line) => {
    if (line.length < SHORTEST_LINE) return line;
    const { left, right, size } = line[0] as Glyph;
    const baseline = 0.3 * size - (left + right) / 2;
    return line.map((glyph) => ({ ...glyph, angle: 90, left: glyph.baseline - size, right: glyph.baseline, baseline }));
  });
}
