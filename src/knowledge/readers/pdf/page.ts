import { additionsOf, withValues } from "./annotations.js";
import { isRightToLeft } from "./bidi.js";
import { checkBoxesOf } from "./check-boxes.js";
import type { PdfPage } from "./document.js";
import { type Drawing, drawingOf, type Surroundings } from "./drawing.js";
import { areaOf, type Glyph, grouped, holds, type Phrase, turned, UNKNOWN } from "./geometry.js";
import type { Sheet } from "./margins.js";
import { phrasesAndTables } from "./ruled-tables.js";
import { withVerticalLines } from "./vertical.js";
import { visibleGlyphs, withoutStruck } from "./visible.js";

/** Why a page's text is not all that is on it. */
export type Gap = "blank" | "picture" | "font" | "glyphs" | "struck" | "hidden" | "overprinted" | "damaged";

/** `phrases` holds the text in the page's main direction. */
export interface Page extends Sheet {
  /** The text in each other direction, such as a note up the margin. */
  turnedPhrases: Phrase[][];
  comments: string[];
  gaps: Gap[];
}

/** Whether pictures or outlines take up much of the page, and its text little. */
function isMostlyPicture({ page, pictures, curves }: Drawing, glyphs: Glyph[]): boolean {
  const pictured = Math.min(
    areaOf(page),
    pictures.reduce((sum, picture) => sum + areaOf(picture), 0),
  );
  const written = glyphs.reduce((sum, { left, right, size }) => sum + (right - left) * size, 0);
  return (pictured > 0.4 * areaOf(page) && written < 0.03 * pictured) || (curves > 500 && glyphs.length < 100);
}

export async function readPage(
  page: PdfPage,
  surroundings: Omit<Surroundings, "readApart">,
  mayHaveAnnotations: boolean,
): Promise<Page> {
  const { values, strikes, comments, ids } = await additionsOf(page, mayHaveAnnotations);
  const drawing = await drawingOf(page, { ...surroundings, readApart: ids });
  const gaps = new Set<Gap>();
  const visible = visibleGlyphs(drawing);
  if (visible.length < drawing.runs.reduce((sum, { glyphs }) => sum + glyphs.length, 0)) gaps.add("hidden");
  if (drawing.isCutShort) gaps.add("damaged");
  const glyphs = withValues(withVerticalLines(visible), values.concat(checkBoxesOf(drawing.figures, visible)));
  const unknown = glyphs.filter(({ text }) => text === UNKNOWN).length;
  if (unknown > 0.3 * glyphs.length || drawing.lostRuns > 0.3 * drawing.runs.length) gaps.add("font");
  else if (unknown > 0 || drawing.lostRuns > 0) gaps.add("glyphs");
  if (isMostlyPicture(drawing, glyphs)) gaps.add("picture");
  else if (glyphs.length === 0) gaps.add("blank");

  const isPageRightToLeft = isRightToLeft(glyphs);
  const directions = [...grouped(glyphs, ({ angle }) => angle)].sort(([, a], [, b]) => b.length - a.length);
  const [phrases = [], ...turnedPhrases] = directions.map(([angle, all]) => {
    const rules = angle % 90 === 0 ? drawing.rules.map((rule) => turned(rule, angle)) : [];
    const marked = strikes.map((strike) => turned(strike, angle));
    const live = new Set(withoutStruck(all, rules).filter((glyph) => !marked.some((strike) => holds(strike, glyph))));
    if (live.size < all.length) gaps.add("struck");
    // A struck glyph keeps its place, so that the gap is not taken for one between columns.
    const spaced = all.map((glyph) => (live.has(glyph) ? glyph : { ...glyph, text: "" }));
    const found = phrasesAndTables(spaced, rules, isPageRightToLeft);
    if (found.some(({ isOverprinted }) => isOverprinted)) gaps.add("overprinted");
    return found;
  });
  const box = turned(drawing.page, directions[0]?.[0] ?? 0);
  return { number: page.pageNumber, box, phrases, turnedPhrases, comments, gaps: [...gaps] };
}
