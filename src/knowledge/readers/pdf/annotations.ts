import type { PdfPage } from "./document.js";
import { plainText } from "./fonts.js";
import { type Box, boxOf, type Glyph, holds, type Matrix, turned } from "./geometry.js";

const [HIDDEN, NO_VIEW] = [0x02, 0x20];
const FIELD_TEXT_SIZE = 10;

interface Annotation {
  id: string;
  subtype: string;
  rect: number[];
  annotationFlags: number;
  rotation?: number;
  quadPoints?: ArrayLike<number>;
  contentsObj?: { str: string };
  /** The lines that its appearance shows. */
  textContent?: string[];
  fieldType?: string;
  fieldValue?: string | string[] | null;
  password?: boolean;
  actions?: { Format?: unknown };
  checkBox?: boolean;
  radioButton?: boolean;
  exportValue?: string;
  buttonValue?: string;
  options?: { exportValue: string; displayValue: string }[];
}

export type Value = Glyph & Box;

/** What people added to a page. */
export interface Additions {
  /** The values of fields and the text of text boxes, each as one glyph in its place. */
  values: Value[];
  strikes: Box[];
  comments: string[];
  /** The annotations that are accounted for here. The others, such as stamps and signatures, are read as drawn. */
  ids: Set<string>;
}

function fieldText(field: Annotation): string {
  const { fieldValue, textContent, options } = field;
  if (field.checkBox || field.radioButton) {
    return fieldValue && fieldValue !== "Off" && fieldValue === (field.exportValue ?? field.buttonValue) ? "☒" : "☐";
  }
  if (field.password || field.fieldType === "Btn") return "";
  // A script may show the value 0.15 as 15%.
  if (field.actions?.Format && textContent?.join("").trim()) return textContent.join(" ");
  const chosen = [fieldValue ?? []].flat();
  return chosen
    .map((value) => options?.find((option) => option.exportValue === value)?.displayValue ?? value)
    .join(", ");
}

export function placed(text: string, box: Box, angle: number): Value {
  const { left, top, right, bottom } = turned(box, angle);
  const size = Math.min(FIELD_TEXT_SIZE, Math.max(bottom - top, 1));
  const middle = bottom - top > 3 * size ? top + size : (top + bottom) / 2;
  return { text, left, top, right, bottom, baseline: middle + 0.3 * size, size, order: Infinity, angle, isField: true };
}

export async function additionsOf(page: PdfPage, mayHaveAny: boolean): Promise<Additions> {
  const matrix = page.getViewport({ scale: 1 }).transform as Matrix;
  const additions: Additions = { values: [], strikes: [], comments: [], ids: new Set() };
  const oneLine = (text = ""): string =>
    plainText(text)
      .replace(/(?<=\d)[\r\n]+(?=\d)/g, "; ")
      .replace(/\s+/g, " ")
      .trim();
  for (const annotation of (mayHaveAny ? await page.getAnnotations() : []) as Annotation[]) {
    const { id, subtype, rect, quadPoints, rotation = 0 } = annotation;
    if (annotation.fieldType === "Sig" || subtype === "Watermark") continue;
    // People correct a page by covering its text with a box.
    if (subtype !== "Stamp" && subtype !== "Square") additions.ids.add(id);
    if (annotation.annotationFlags & (HIDDEN | NO_VIEW) || subtype === "Link" || subtype === "Popup") continue;
    const contents = oneLine(annotation.contentsObj?.str);
    if (subtype === "Widget" || subtype === "FreeText") {
      const text =
        subtype === "Widget" ? oneLine(fieldText(annotation)) : oneLine(annotation.textContent?.join("\n")) || contents;
      if (text) additions.values.push(placed(text, boxOf(rect, matrix), (page.rotate - rotation + 360) % 360));
    } else if (contents) additions.comments.push(contents);
    if (subtype !== "StrikeOut") continue;
    const corners = quadPoints ? Array.from(quadPoints) : [rect[0], rect[1], 0, 0, 0, 0, rect[2], rect[3]];
    for (let at = 0; at < corners.length; at += 8) {
      additions.strikes.push(
        boxOf(
          [0, 1, 6, 7].map((offset) => corners[at + offset] as number),
          matrix,
        ),
      );
    }
  }
  return additions;
}

/** A value is put on the line of the nearest text beside its box, which is its label. */
function besideLabel(value: Value, glyphs: Glyph[]): Glyph {
  const { top, left, right, bottom, size } = value;
  let [baseline, nearest] = [value.baseline, Infinity];
  for (const glyph of glyphs) {
    const middle = glyph.baseline - 0.3 * glyph.size;
    const distance = Math.max(left - glyph.right, glyph.left - right);
    const isBeside = glyph.angle === value.angle && middle > top && middle < Math.min(bottom, top + 3 * size);
    if (isBeside && distance >= 0 && distance < nearest) [baseline, nearest] = [glyph.baseline, distance];
  }
  return { ...value, baseline };
}

/** The page's glyphs with the values among them, less the blanks and empty boxes that the values fill. */
export function withValues(glyphs: Glyph[], values: Value[]): Glyph[] {
  if (values.length === 0) return glyphs;
  const isFilled = (glyph: Glyph): boolean =>
    /^[_.…☐□❑○\uFFFD]$/.test(glyph.text) && values.some((value) => holds(value, glyph));
  const rest = glyphs.filter((glyph) => !isFilled(glyph));
  return rest.concat(values.map((value) => besideLabel(value, rest)));
}
