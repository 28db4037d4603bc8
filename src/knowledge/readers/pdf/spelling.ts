import { subscript, superscript } from "../rich/scripts.js";
import { hasRightToLeft, inReadingOrder } from "./bidi.js";
import { type Glyph, median, splitWhere } from "./geometry.js";

/** In units of the font's size. */
const WORD_GAP = 0.14;
const UNSPACED = /[\u2e80-\u30ff\u3400-\u9fff\uff00-\uffef]/;
/** TeX draws an accent as a glyph of its own over the letter. */
const ACCENTS = new Map(
  [..."`´ˆ˜¯˘˙¨˚˝ˇ¸˛"].map((accent, at) => [
    accent,
    "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327\u0328"[at],
  ]),
);
const RAISED_DIGITS = /(?<=\d)⁻?[⁰¹²³⁴-⁹]+/g;
const FRACTION = /\^(\d+)[/⁄]_(\d+)/g;

type Level = "raised" | "lowered" | undefined;

const middleOf = ({ left, right }: Glyph): number => (left + right) / 2;

/** Joins each accent and vowel sign to the letter that it stands on. `glyphs` are in the order of drawing. */
function withMarksJoined(glyphs: Glyph[]): Glyph[] {
  const isMark = ({ text }: Glyph): boolean =>
    text >= "`" && (ACCENTS.has(text) || (text >= "\u0300" && /^\p{M}+$/u.test(text)));
  if (!glyphs.some(isMark)) return glyphs;
  const letters = glyphs.filter((glyph) => !isMark(glyph));
  const kept: Glyph[] = [];
  for (const glyph of glyphs) {
    let letter: Glyph | undefined;
    if (isMark(glyph)) {
      const accent = ACCENTS.get(glyph.text);
      const x = middleOf(glyph) + (glyph.right > glyph.left ? 0 : 0.1 * glyph.size);
      if (accent || hasRightToLeft(glyph.text)) letter = letters.find(({ left, right }) => left <= x && x < right);
      else letter = kept.at(-1);
      if (letter) letter.text = (accent ? letter.text.replace("ı", "i") : letter.text) + (accent ?? glyph.text);
      if (letter && !accent) letter.right = Math.max(letter.right, glyph.right);
    }
    if (!letter) kept.push(glyph);
  }
  return kept;
}

/** How much wider than usual the letters are spaced, as in a heading. Digits that stand apart are never joined. */
function trackingOf(glyphs: Glyph[]): number {
  if (glyphs.length < 4 || glyphs.length > 60) return 0;
  const gaps: number[] = [];
  for (const [at, glyph] of glyphs.entries()) {
    if (at > 0 && !glyph.followsSpace) gaps.push(glyph.left - (glyphs[at - 1] as Glyph).right);
  }
  const gap = median(gaps);
  return gap > 0.1 * (glyphs[0] as Glyph).size && glyphs.every(({ text }) => /[^\d=+−<>]/.test(text)) ? gap : 0;
}

/** The glyphs that go on a word whose letters or digits are all set equally far apart. */
function spreadGlyphs(glyphs: Glyph[]): Set<Glyph> {
  const spread = new Set<Glyph>();
  // The labels of an axis are evenly spaced too, so digits may be far apart only if the letters before them are.
  let widest = 0.35;
  for (const word of splitWhere(glyphs, (_, { link }) => link !== "continues")) {
    const gaps = word.slice(1).map(({ left, size }, at) => (left - (word[at] as Glyph).right) / size);
    const gap = median(gaps);
    if (gap < 0.05 || gaps.some((other) => Math.abs(other - gap) > Math.max(0.1, 0.6 * gap))) continue;
    if (word.some(({ text }) => /\p{L}/u.test(text))) widest = Math.max(widest, gap + 0.1);
    if (gap < widest) for (const glyph of word.slice(1)) spread.add(glyph);
  }
  return spread;
}

function levelOf(glyph: Glyph, main: Glyph): Level {
  const rise = (main.baseline - glyph.baseline) / main.size;
  if (glyph.size > 0.92 * main.size) return rise > 0.25 && /\d/.test(glyph.text) ? "raised" : undefined;
  return rise > 0.18 ? "raised" : rise < -0.07 ? "lowered" : undefined;
}

function isSpaced(previous: Glyph, glyph: Glyph, end: number, tracking: number): boolean {
  const gap = (glyph.left - end) / Math.max(glyph.size, previous.size);
  if (gap <= 0.03) return false;
  if (glyph.followsSpace) return true;
  if (gap - tracking / glyph.size <= WORD_GAP) return false;
  return gap > 0.45 || !(UNSPACED.test(glyph.text) || UNSPACED.test(previous.text));
}

/** The text of one phrase's glyphs. `main` is a glyph of its usual size, on its baseline. */
export function spell(drawn: Glyph[], main: Glyph, isPageRightToLeft: boolean): string {
  const glyphs = withMarksJoined(drawn);
  const spread = spreadGlyphs(glyphs);
  const places: { glyph: Glyph; level: Level; x: number }[] = [];
  let reference = main;
  for (const glyph of glyphs) {
    const last = places.at(-1);
    const level = glyph.text ? levelOf(glyph, last ? reference : main) : undefined;
    // The baseline of a scan drifts, so the nearest ordinary glyph is the measure.
    if (!level && glyph.size > 0.92 * main.size && Math.abs(glyph.baseline - reference.baseline) < 0.2 * main.size)
      reference = glyph;
    // An exponent and an index may stand one above the other, and each must stay whole.
    const goesOn = level && last?.level === level && Math.abs(glyph.left - last.glyph.right) < 0.3 * main.size;
    places.push({ glyph, level, x: goesOn ? last.x : glyph.left });
  }
  places.sort((a, b) => a.x - b.x);
  const tracking = trackingOf(places.map(({ glyph }) => glyph));
  let units: string[] = [];
  let end = -Infinity;
  for (let at = 0; at < places.length; at++) {
    const { glyph, level } = places[at] as (typeof places)[number];
    const previous = places[at - 1]?.glyph;
    if (previous && !spread.has(glyph) && isSpaced(previous, glyph, end, tracking)) units.push(" ");
    end = Math.max(end, glyph.right);
    if (!level) {
      units.push(glyph.text);
      continue;
    }
    let text = glyph.text;
    for (let next = places[at + 1]; next?.level === level; next = places[++at + 1]) {
      text += (isSpaced(glyph, next.glyph, end, 0) ? " " : "") + next.glyph.text;
      end = Math.max(end, next.glyph.right);
    }
    const next = places[at + 1]?.glyph;
    const after = next && !isSpaced(glyph, next, end, tracking) ? next.text : "";
    // A footnote begins with its mark.
    if (units.length === 0 && level === "raised" && after) units.push(superscript(text), " ");
    else units.push((level === "raised" ? superscript : subscript)(text, units.at(-1), after));
  }
  if (hasRightToLeft(units.join(""))) units = inReadingOrder(units, isPageRightToLeft);
  return units
    .join("")
    .replace(RAISED_DIGITS, (digits) => superscript(digits.normalize("NFKC")))
    .replace(FRACTION, " $1/$2")
    .replace(/(?: ?[.·]){5,} ?/g, " … ")
    .replace(/ {2,}/g, " ")
    .trim();
}
