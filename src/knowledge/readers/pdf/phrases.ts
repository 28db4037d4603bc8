import { type Glyph, type Phrase, splitWhere, UNKNOWN } from "./geometry.js";
import { spell } from "./spelling.js";

/** In units of the font's size: wider than a space, also of a typewriter, and narrower than the gap between columns. */
const PHRASE_GAP = 0.75;

interface Gathering {
  glyphs: Glyph[];
  /** The first of its largest glyphs, which is no exponent or index. */
  main: Glyph;
  /** The last glyph of about that size. */
  last: Glyph;
  left: number;
  right: number;
}

function isBreak(previous: Glyph, glyph: Glyph): boolean {
  const { size } = glyph;
  const gap = glyph.left - previous.right;
  if (glyph.isField || previous.isField || gap > PHRASE_GAP * size) return true;
  // An accent has no width, and may stand anywhere about its letter.
  if (glyph.right === glyph.left || previous.right === previous.left)
    return gap < -1.5 * size || Math.abs(glyph.baseline - previous.baseline) > size;
  if (Math.abs(glyph.baseline - previous.baseline) > 0.1 * size || Math.abs(size - previous.size) > 0.1 * size)
    return true;
  return gap < -0.5 * (previous.right - previous.left);
}

/** How far off the phrase's baseline the glyph is, or Infinity if it is on another line. */
function distance({ last }: Gathering, glyph: Glyph): number {
  const [small, large] = [Math.min(last.size, glyph.size), Math.max(last.size, glyph.size)];
  const offset = Math.abs(last.baseline - glyph.baseline) / large;
  if (last.isField || glyph.isField || (large > 2.2 * small && offset < 0.1)) return Infinity;
  if (large > 2.2 * small) return /\d/.test(last.text + glyph.text) && offset < 0.7 ? offset : Infinity;
  return offset < (small < 0.92 * large ? 0.62 : 0.45) ? offset : Infinity;
}

/** Text is drawn again, a little to the side, to look bold or to cast a shadow. */
function isRepeat(a: Glyph, b: Glyph): boolean {
  const reach = Math.max(0.45 * (a.right - a.left), 0.05 * a.size);
  return a.text === b.text && Math.abs(a.left - b.left) < reach && Math.abs(a.baseline - b.baseline) < 0.2 * a.size;
}

function add(phrase: Gathering, glyphs: Glyph[]): void {
  const earlier = (glyphs[0] as Glyph).left < phrase.right ? phrase.glyphs.slice(-500) : [];
  const end = phrase.right;
  for (const glyph of glyphs) {
    if (glyph.left < end && earlier.some((other) => isRepeat(other, glyph))) continue;
    phrase.glyphs.push(glyph);
    phrase.right = Math.max(phrase.right, glyph.right);
    if (glyph.size > 1.09 * phrase.main.size) phrase.main = phrase.last = glyph;
    const isLevel = Math.abs(glyph.baseline - phrase.last.baseline) < 0.2 * glyph.size;
    if (isLevel && glyph.size > 0.92 * phrase.main.size) phrase.last = glyph;
  }
}

/** Gathers glyphs of one direction into phrases, whatever order they were drawn in. */
export function phrasesOf(glyphs: Glyph[], isRightToLeft: boolean): Phrase[] {
  const pieces = splitWhere(glyphs, isBreak).sort((a, b) => (a[0] as Glyph).left - (b[0] as Glyph).left);
  const all: Gathering[] = [];
  let open: Gathering[] = [];
  for (const piece of pieces) {
    const first = piece.find(({ left, right }) => right > left) ?? (piece[0] as Glyph);
    open = open.filter(({ right, last }) => first.left - right <= PHRASE_GAP * Math.max(last.size, first.size));
    let [nearest, least]: [Gathering | undefined, number] = [undefined, Infinity];
    for (const phrase of open) {
      const offset = distance(phrase, first);
      if (offset < least) [nearest, least] = [phrase, offset];
    }
    if (!nearest) {
      nearest = { glyphs: [], main: first, last: first, left: first.left, right: -Infinity };
      all.push(nearest);
      open.push(nearest);
    }
    add(nearest, piece);
  }
  return all
    .map(({ glyphs: own, main, left, right }): Phrase => {
      const { baseline, size, order, isField } = main;
      const text = isField ? main.text : spell(own, main, isRightToLeft);
      return {
        text,
        left,
        right,
        baseline,
        size,
        order,
        isField,
        top: baseline - 0.7 * size,
        bottom: baseline + 0.2 * size,
      };
    })
    .filter(({ text }) => text.replaceAll(UNKNOWN, "").trim());
}
