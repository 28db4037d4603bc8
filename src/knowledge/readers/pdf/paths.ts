import { type Box, boxOf, type Matrix } from "./geometry.js";

// The steps of a path as PDF.js numbers them, and how many coordinates follow each.
const [MOVE, LINE, CLOSE] = [0, 1, 4];
const COORDINATES = [2, 2, 6, 4, 0];
const TOLERANCE = 0.5;

/** One connected piece of a path. */
export interface Outline {
  /** Its level and upright lines. */
  sides: Box[];
  /** It has no curve and no slanting line. */
  isSquare: boolean;
}

export function outlinesOf(steps: ArrayLike<number>, matrix: Matrix): Outline[] {
  const outlines: Outline[] = [];
  let [x, y, startX, startY] = [0, 0, 0, 0];
  for (let at = 0; at < steps.length; ) {
    const step = steps[at] as number;
    at += 1 + (COORDINATES[step] ?? 0);
    const [toX, toY] = step === CLOSE ? [startX, startY] : [steps[at - 2] as number, steps[at - 1] as number];
    const outline = outlines.at(-1);
    if (step === MOVE) {
      outlines.push({ sides: [], isSquare: true });
      [startX, startY] = [toX, toY];
    } else if (outline) {
      const side = step === LINE || step === CLOSE ? boxOf([x, y, toX, toY], matrix) : undefined;
      const [width, height] = side ? [side.right - side.left, side.bottom - side.top] : [Infinity, Infinity];
      if (!side || Math.min(width, height) > TOLERANCE) outline.isSquare = false;
      else if (width + height > 0) outline.sides.push(side);
    }
    [x, y] = [toX, toY];
  }
  return outlines;
}

export function isRectangle(outlines: Outline[]): boolean {
  const [first] = outlines;
  return outlines.length === 1 && first?.isSquare === true && first.sides.length >= 3 && first.sides.length <= 4;
}
