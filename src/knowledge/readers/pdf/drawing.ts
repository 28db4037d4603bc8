import { getResolvedPDFJS } from "unpdf";
import { actualTextOf } from "./actual-text.js";
import type { PdfPage } from "./document.js";
import { type Font, type FontGlyph, type Fonts, plainText } from "./fonts.js";
import {
  areaOf,
  around,
  type Box,
  boxOf,
  type Glyph,
  holds,
  intersection,
  type Matrix,
  multiply,
  turned,
} from "./geometry.js";
import { isRectangle, outlinesOf } from "./paths.js";
import { Pen, type TextState } from "./pen.js";

const THICKEST_RULE = 3;
const SMALLEST_PICTURE = 12;
const LARGEST_FIGURE = 20;
const WHITE = "#ffffff";

/** What one operation writes. */
export interface Run {
  glyphs: Glyph[];
  /** Undefined for a pattern or an outline, and "none" for text that is not painted, such as the text of a scan. */
  colour?: string;
}

export interface Fill extends Box {
  order: number;
  colour?: string;
  /** Nothing that lies under its box shows through. */
  isOpaque: boolean;
}

export interface Figure extends Box {
  colour?: string;
}

/** What is on a page. */
export interface Drawing {
  page: Box;
  runs: Run[];
  /** Level and upright lines. */
  rules: Box[];
  fills: Fill[];
  pictures: Box[];
  /** Shapes of about a letter's size, in the order of drawing. */
  figures: Figure[];
  /** How many curves and slanting lines there are, as in a diagram or in text that was turned into outlines. */
  curves: number;
  /** How many runs are in a font that could not be loaded. */
  lostRuns: number;
  isCutShort?: boolean;
}

export interface Surroundings {
  fonts: Fonts;
  isLayerShown(layer: unknown): boolean;
  /** The annotations that are read from their values, not from how they are drawn. */
  readApart: Set<string>;
}

interface State extends TextState {
  mode: number;
  fill?: string;
  stroke?: string;
  alpha: number;
  isBlended: boolean;
  /** It lies in a group that is itself seen through, or is clipped to more than a rectangle. */
  isPartial: boolean;
  /** The frame of a stamp or a box may cross text, and neither strikes it out nor makes a table. */
  isAnnotation?: boolean;
  clip: Box;
  /** Where a picture would be, if nothing else is drawn before this state ends. */
  picture?: Box;
}

interface Mark {
  isHidden?: boolean;
  text?: string;
  firstRun: number;
}

let names: Map<number, string> | undefined;

export async function drawingOf(page: PdfPage, surroundings: Surroundings): Promise<Drawing> {
  const { OPS } = await getResolvedPDFJS();
  names ??= new Map(Object.entries(OPS).map(([name, code]) => [code as number, name]));
  const { fnArray, argsArray } = await page.getOperatorList();
  const { transform, width, height } = page.getViewport({ scale: 1 });
  const canvas = new Canvas(transform as Matrix, { left: 0, top: 0, right: width, bottom: height }, surroundings);
  let current: Font | undefined;
  for (const [at, code] of fnArray.entries()) {
    const args = argsArray[at];
    const font = code === OPS.setFont ? args : code === OPS.setGState && Object.fromEntries(args[0]).Font;
    if (font) current = await surroundings.fonts.load(page, font[0]);
    else if (code === OPS.showText) current?.preview(args[0]);
  }
  for (const [at, code] of fnArray.entries()) canvas.apply(names.get(code) ?? "", argsArray[at] ?? [], at);
  canvas.apply("restore", [], fnArray.length);
  // PDF.js stops at an error without a word, which leaves the text that it was in open.
  canvas.drawing.isCutShort = fnArray.lastIndexOf(OPS.beginText) > fnArray.lastIndexOf(OPS.endText);
  return canvas.drawing;
}

/** Carries out the operations of PDF.js, and records them instead of painting. */
class Canvas {
  readonly drawing: Drawing;
  readonly #initial: State;
  readonly #pen = new Pen();
  readonly #saved: State[] = [];
  readonly #marks: Mark[] = [];
  #state: State;
  #clipsNext = false;

  constructor(
    matrix: Matrix,
    page: Box,
    private readonly surroundings: Surroundings,
  ) {
    this.drawing = { page, runs: [], rules: [], fills: [], pictures: [], figures: [], curves: 0, lostRuns: 0 };
    this.#initial = {
      ...{ matrix, fontSize: 0, charSpacing: 0, wordSpacing: 0, stretch: 1, leading: 0, rise: 0, mode: 0 },
      ...{ fill: "#000000", stroke: "#000000", alpha: 1, isBlended: false, isPartial: false, clip: page },
    };
    this.#state = { ...this.#initial };
  }

  // biome-ignore lint/suspicious/noExplicitAny: each operation has arguments of its own, which PDF.js does not type.
  apply(name: string, args: any[], order: number): void {
    const state = this.#state;
    const [first, second] = args;
    switch (name) {
      case "showText":
        this.#write(first, order);
        break;
      case "beginText":
        this.#pen.moveTo([1, 0, 0, 1, 0, 0]);
        break;
      case "setTextMatrix":
        this.#pen.moveTo(first);
        break;
      case "moveText":
        this.#pen.moveBy(first, second);
        break;
      case "nextLine":
        this.#pen.moveBy(0, -state.leading);
        break;
      case "setLeadingMoveText":
        state.leading = -second;
        this.#pen.moveBy(first, second);
        break;
      case "setLeading":
        state.leading = first;
        break;
      case "setCharSpacing":
        state.charSpacing = first;
        break;
      case "setWordSpacing":
        state.wordSpacing = first;
        break;
      case "setHScale":
        state.stretch = first / 100;
        break;
      case "setTextRise":
        state.rise = first;
        break;
      case "setTextRenderingMode":
        state.mode = first & 3;
        break;
      case "setFont":
        state.font = this.surroundings.fonts.get(first);
        state.fontSize = second;
        break;
      case "setFillRGBColor":
        state.fill = first;
        break;
      case "setStrokeRGBColor":
        state.stroke = first;
        break;
      case "setFillColorN":
      case "setFillTransparent":
        state.fill = undefined;
        break;
      case "setGState":
        for (const [key, value] of first) {
          if (key === "Font") this.apply("setFont", value, order);
          else if (key === "ca") state.alpha = value;
          else if (key === "BM") state.isBlended = value !== "source-over";
          else if (key === "SMask" && value) state.isPartial = true;
        }
        break;
      case "save":
        this.#save();
        break;
      case "restore":
      case "paintFormXObjectEnd":
        this.#restore();
        break;
      case "transform":
        this.#transform(args);
        break;
      case "clip":
      case "eoClip":
        this.#clipsNext = true;
        break;
      case "constructPath":
        this.#path(names?.get(first) ?? "", second[0], args[2], order);
        break;
      case "shadingFill":
        state.picture = undefined;
        this.drawing.fills.push({ ...state.clip, order, isOpaque: false });
        break;
      case "paintFormXObjectBegin":
        this.#beginForm(first, second);
        break;
      case "beginAnnotation":
        this.#marks.push({ isHidden: this.surroundings.readApart.has(first), firstRun: 0 });
        this.#state = {
          ...this.#initial,
          isAnnotation: true,
          matrix: multiply(args[3], multiply(args[2], this.#initial.matrix)),
        };
        break;
      case "beginMarkedContent":
      case "beginMarkedContentProps":
        this.#marks.push({
          isHidden: first === "OC" && !this.surroundings.isLayerShown(second),
          text: actualTextOf(first?.name ?? first),
          firstRun: this.drawing.runs.length,
        });
        break;
      case "endAnnotation":
      case "endMarkedContent":
        this.#endMark();
        break;
    }
  }

  get #isHidden(): boolean {
    return this.#marks.some(({ isHidden }) => isHidden);
  }

  #save(): void {
    this.#saved.push(this.#state);
    this.#state = { ...this.#state, picture: undefined };
  }

  /** Pictures are left out of the operations, to spare decoding them. The frame that was set up for one gives it away. */
  #transform(matrix: number[]): void {
    const state = this.#state;
    state.matrix = multiply(matrix, state.matrix);
    const frame = boxOf([0, 0, 1, 1], state.matrix);
    const isLarge = frame.right - frame.left >= SMALLEST_PICTURE && frame.bottom - frame.top >= 1;
    state.picture = isLarge ? intersection(frame, state.clip) : undefined;
  }

  #restore(): void {
    if (this.#state.picture && !this.#isHidden) this.drawing.pictures.push(this.#state.picture);
    this.#state = this.#saved.pop() ?? this.#state;
  }

  #beginForm(matrix: number[] | null, bounds: number[] | null): void {
    this.#state.picture = undefined;
    this.#save();
    const state = this.#state;
    state.isPartial ||= state.alpha < 1 || state.isBlended;
    if (matrix) state.matrix = multiply(matrix, state.matrix);
    if (bounds) state.clip = intersection(state.clip, boxOf(bounds, state.matrix));
  }

  #write(items: (FontGlyph | number)[], order: number): void {
    const state = this.#state;
    state.picture = undefined;
    const glyphs = this.#pen.write(items, state, order);
    if (this.#isHidden) return;
    if (items.length === 0 && state.font?.isBroken) this.drawing.lostRuns++;
    // Text that is partly cut off is kept whole, since the part of a number is another number.
    const clip = turned(state.clip, glyphs[0]?.angle ?? 0);
    if (!glyphs.some((glyph) => holds(clip, glyph))) return;
    const isUnpainted = state.mode === 3 || (state.mode === 0 && state.alpha === 0);
    this.drawing.runs.push({ glyphs, colour: isUnpainted ? "none" : state.mode === 0 ? state.fill : undefined });
  }

  #endMark(): void {
    const { text, firstRun } = this.#marks.pop() ?? {};
    if (text === undefined) return;
    const runs = this.drawing.runs.splice(firstRun ?? 0);
    const glyphs = runs.flatMap((run) => run.glyphs);
    const [first] = glyphs;
    if (!first) return;
    const whole = { ...(glyphs.find(({ left, right }) => right > left) ?? first), followsSpace: first.followsSpace };
    for (const { left, right } of glyphs.filter((glyph) => glyph.right > glyph.left)) {
      whole.left = Math.min(whole.left, left);
      whole.right = Math.max(whole.right, right);
    }
    whole.text = plainText(text).trim();
    if (whole.text) this.drawing.runs.push({ glyphs: [whole], colour: runs[0]?.colour });
  }

  #path(paint: string, steps: ArrayLike<number> | null, bounds: ArrayLike<number> | null, order: number): void {
    const state = this.#state;
    const clips = this.#clipsNext;
    this.#clipsNext = false;
    if (!steps || !bounds) return;
    const outlines = outlinesOf(steps, state.matrix);
    const box = intersection(boxOf(bounds, state.matrix), state.clip);
    if (clips) {
      state.clip = box;
      state.isPartial ||= !isRectangle(outlines);
    }
    if (paint === "endPath" || this.#isHidden) return;
    state.picture = undefined;
    const [fills, strokes] = [/fill/i.test(paint), /stroke/i.test(paint)];
    const rules = state.isAnnotation ? [] : this.drawing.rules;
    if (Math.max(box.right - box.left, box.bottom - box.top) <= LARGEST_FIGURE)
      this.drawing.figures.push({ ...box, colour: fills ? state.fill : state.stroke });
    for (const { sides, isSquare } of outlines) {
      if (!isSquare) this.drawing.curves++;
      if (strokes) {
        if (state.stroke !== WHITE) for (const side of sides) rules.push(side);
      } else if (isSquare && sides.length > 0 && state.fill !== WHITE) {
        const bar = around(sides);
        if (Math.min(bar.right - bar.left, bar.bottom - bar.top) <= THICKEST_RULE) rules.push(bar);
      }
    }
    if (!fills || areaOf(box) === 0 || Math.min(box.right - box.left, box.bottom - box.top) <= THICKEST_RULE) return;
    const isSolid = state.fill !== undefined && state.alpha === 1 && !state.isBlended && !state.isPartial;
    this.drawing.fills.push({ ...box, order, colour: state.fill, isOpaque: isSolid && isRectangle(outlines) });
  }
}
