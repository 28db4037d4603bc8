import { placed, type Value } from "./annotations.js";
import type { Figure } from "./drawing.js";
import { areaOf, type Box, type Glyph, grouped, holds, intersection } from "./geometry.js";

const SMALLEST_BOX = 6;
/** More small shapes than this are a chart, or text that was turned into outlines. */
const MOST_FIGURES = 600;

const widthOf = ({ left, right }: Box): number => right - left;
const liesIn = (inner: Box, outer: Box): boolean => areaOf(intersection(inner, outer)) > 0.8 * areaOf(inner);

/**
 * The check boxes and radio buttons of a form that was printed or flattened, where they are only shapes.
 * Icons and the keys of charts look much the same, so boxes count only if some of one size are marked and some empty.
 */
export function checkBoxesOf(figures: Figure[], glyphs: Glyph[]): Value[] {
  if (figures.length > MOST_FIGURES) return [];
  const boxes: Box[] = [];
  for (const figure of figures.toSorted((a, b) => areaOf(b) - areaOf(a))) {
    const width = widthOf(figure);
    const isSquare = width >= SMALLEST_BOX && Math.abs(figure.bottom - figure.top - width) < 0.1 * width;
    if (isSquare && !boxes.some((box) => liesIn(figure, box)) && isLabelled(figure, glyphs)) boxes.push(figure);
  }
  const isMarked = (box: Box): boolean => {
    const layers = figures.filter((figure) => areaOf(figure) > 0 && liesIn(figure, box));
    const isMark = (figure: Figure): boolean =>
      areaOf(figure) < 0.7 * areaOf(box) && areaOf(figure) > 0.04 * areaOf(box);
    // A white mark shows only on a box that is filled with a colour.
    const ground = layers.findLast((figure) => !isMark(figure))?.colour;
    return layers.some((figure) => isMark(figure) && (figure.colour !== "#ffffff" || ground !== "#ffffff"));
  };
  const marked = new Set(boxes.filter(isMarked));
  const isAlike = (a: Box, b: Box): boolean => Math.abs(widthOf(a) - widthOf(b)) < 0.15 * widthOf(a);
  return boxes
    .filter(
      (box) =>
        grouped(
          boxes.filter((other) => isAlike(box, other)),
          (other) => marked.has(other),
        ).size === 2,
    )
    .map((box) => placed(marked.has(box) ? "☒" : "☐", box, 0));
}

/** Whether text stands beside the box, and none in it. */
function isLabelled(box: Box, glyphs: Glyph[]): boolean {
  const reach = { ...box, left: box.left - 3 * widthOf(box), right: box.right + 3 * widthOf(box) };
  const near = glyphs.filter((glyph) => glyph.angle === 0 && holds(reach, glyph));
  return near.length > 0 && !near.some((glyph) => holds(box, glyph));
}
