import type { Font, FontGlyph } from "./fonts.js";
import { type Glyph, type Matrix, multiply, UNKNOWN } from "./geometry.js";

/** Scanned lines are a little askew, and still belong together. */
const SKEW = 8;

export interface TextState {
  matrix: Matrix;
  font?: Font;
  fontSize: number;
  charSpacing: number;
  wordSpacing: number;
  stretch: number;
  leading: number;
  rise: number;
}

function angleOf(x: number, y: number): number {
  const degrees = (Math.atan2(y, x) * 180) / Math.PI;
  const square = Math.round(degrees / 90) * 90;
  return ((Math.abs(degrees - square) <= SKEW ? square : Math.round(degrees)) + 360) % 360;
}

/** Follows the place where text is written, and says where each glyph lands. */
export class Pen {
  #line: Matrix = [1, 0, 0, 1, 0, 0];
  #x = 0;
  #y = 0;
  #followsSpace = false;
  #link: Glyph["link"];

  moveTo(matrix: ArrayLike<number>): void {
    this.#link = "starts";
    this.#line = Array.from(matrix) as Matrix;
    this.#x = this.#y = 0;
  }

  moveBy(x: number, y: number): void {
    const line = this.#line;
    line[4] += x * line[0] + y * line[2];
    line[5] += x * line[1] + y * line[3];
    this.#x = this.#y = 0;
  }

  /** A number among the items moves the pen back by thousandths of the font's size. */
  write(items: (FontGlyph | number)[], state: TextState, order: number): Glyph[] {
    const { font, fontSize, stretch, rise } = state;
    if (!font) return [];
    const [a, b, c, d, e, f] = multiply(this.#line, state.matrix);
    const { isVertical } = font;
    const sign = Math.sign(fontSize * (isVertical ? 1 : stretch));
    const angle = isVertical ? angleOf(-c * sign, -d * sign) : angleOf(a * sign, b * sign);
    const [cos, sin] = [Math.cos((angle * Math.PI) / 180), Math.sin((angle * Math.PI) / 180)];
    const size = Math.abs((fontSize * font.em * (a * d - b * c)) / Math.hypot(a, b));
    const scale = isVertical ? Math.hypot(c, d) : Math.hypot(a, b) * Math.abs(stretch);
    const glyphs: Glyph[] = [];
    for (const item of items) {
      let advance: number;
      if (typeof item === "number") advance = ((isVertical ? item : -item) * fontSize) / 1000;
      else {
        const width = (isVertical ? -(item.vmetric?.[0] ?? -1000) : item.width) * font.unit * fontSize;
        const spacing = state.charSpacing + (item.isSpace ? state.wordSpacing : 0);
        advance = width + (isVertical ? -spacing : spacing);
        const text = font.textOf(item);
        if (text === " ") this.#followsSpace = true;
        else if (text && size > 0 && (width !== 0 || text !== UNKNOWN || items.length === 1)) {
          const x = a * this.#x + c * (this.#y + rise) + e;
          const y = b * this.#x + d * (this.#y + rise) + f;
          const left = x * cos + y * sin;
          const right = left + Math.abs(width) * scale;
          const baseline = y * cos - x * sin + font.drop * size;
          const followsSpace = this.#followsSpace;
          const link = font.drawsSpaces && !followsSpace ? this.#link : undefined;
          glyphs.push({ text, left, right, baseline, size, order, angle, followsSpace, link });
          this.#link = "continues";
          this.#followsSpace = false;
        }
      }
      if (isVertical) this.#y -= advance;
      else this.#x += advance * stretch;
    }
    return glyphs;
  }
}
