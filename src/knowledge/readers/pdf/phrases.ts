import { type Glyph, grouped, type Phrase, splitWhere, UNKNOWN } from "./geometry.js";
import { spell } from "./spelling.js";

/** In units of the font's size: wider than a space, also of a typewriter, and narrower than the gap between columns. */
const PHRASE_GAP = 0.75;
/** Wider than the kerning within a word. */
const CELL_GAP = 0.2;
/** Letters and digits, but not the accents that are drawn over them. */
const LEGIBLE = /[\p{Lu}\p{Ll}\p{Lo}\p{N}]/u;

interface Gathering {
  glyphs: Glyph[];
  /** The first of its largest glyphs, which is no exponent or index. */
  main: Glyph;
  /** The last glyph of about that size. */
  last: Glyph;
  left: number;
  right: number;
  isOverprinted?: boolean;
}

/** Whether the glyph begins the next of two narrow cells. "1400" and "2600" must not read as one number. */
function startsCell(previous: Glyph, glyph: Glyph): boolean {
  if (glyph.link !== "starts" || !previous.text || !glyph.text) return false;
  const gap = (glyph.left - previous.right) / glyph.size;
  return gap > (/\d/.test(previous.text) && /\d/.test(glyph.text) ? CELL_GAP : 1.5 * CELL_GAP);
}

function isBreak(previous: Glyph, glyph: Glyph): boolean {
  const { size } = glyph;
  const gap = glyph.left - previous.right;
  if (glyph.isField || previous.isField || gap > PHRASE_GAP * size || startsCell(previous, glyph)) return true;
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

/** How a piece lies on a phrase's letters, if it does. To merge the two would mix "111" and "999" into "191919". */
function collision(phrase: Gathering, piece: Glyph[]): "on" | "beside" | undefined {
  const first = piece[0] as Glyph;
  if (first.left > phrase.right - 0.3 * Math.min(first.size, phrase.last.size)) return undefined;
  const legible = (glyphs: Glyph[]): Glyph[] => glyphs.filter(({ text }) => LEGIBLE.test(text));
  const [earlier, later] = [legible(phrase.glyphs.slice(-500)), legible(piece)];
  const isOnLine = (a: Glyph, b: Glyph): boolean => Math.abs(a.baseline - b.baseline) < 0.3 * Math.max(a.size, b.size);
  // An exponent may stand above an index. A caption under a large figure is neither.
  const meets = (a: Glyph, b: Glyph): boolean =>
    Math.min(a.right, b.right) - Math.max(a.left, b.left) > 0.4 * Math.min(a.right - a.left, b.right - b.left) &&
    (isOnLine(a, b) || Math.max(a.size, b.size) > 2.2 * Math.min(a.size, b.size));
  const hit = later.filter(
    (glyph) =>
      glyph.left < phrase.right &&
      earlier.some((other) => meets(other, glyph)) &&
      !earlier.some((other) => isRepeat(other, glyph)),
  );
  // The words of a scan's text layer may reach a little into one another.
  const isSlight = hit.length < Math.min(2, earlier.length, later.length) && !hit.some(({ text }) => /\d/.test(text));
  if (hit.length === 0 || isSlight) return undefined;
  return isOnLine(phrase.last, first) ? "on" : "beside";
}

/** Leaves out the underscores and dots of a blank where something was typed over them. */
function withoutFilledBlanks(glyphs: Glyph[]): Glyph[] {
  const isBlank = (glyph: Glyph | undefined): boolean => glyph !== undefined && "_.…".includes(glyph.text || " ");
  const filled = new Set<Glyph>();
  let lines: Map<number, Glyph[]> | undefined;
  for (const run of splitWhere(glyphs, (a, b) => a.text !== b.text || isBreak(a, b))) {
    if (run.length < 3 || !isBlank(run[0])) continue;
    const [{ left, baseline, size }, { right }] = [run[0] as Glyph, run.at(-1) as Glyph];
    lines ??= grouped(glyphs, (glyph) => Math.round(glyph.baseline));
    const isOn = (glyph: Glyph): boolean =>
      LEGIBLE.test(glyph.text) && glyph.left + glyph.right > 2 * left && glyph.left + glyph.right < 2 * right;
    for (const [y, line] of lines) {
      if (Math.abs(y - baseline) < 0.6 * size && line.some(isOn)) for (const glyph of run) filled.add(glyph);
    }
  }
  return filled.size === 0 ? glyphs : glyphs.filter((glyph) => !filled.has(glyph));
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
  const pieces = splitWhere(withoutFilledBlanks(glyphs), isBreak).sort(
    (a, b) => (a[0] as Glyph).left - (b[0] as Glyph).left,
  );
  const all: Gathering[] = [];
  let open: Gathering[] = [];
  for (const piece of pieces) {
    const first = piece.find(({ left, right }) => right > left) ?? (piece[0] as Glyph);
    open = open.filter(({ right, last }) => first.left - right <= PHRASE_GAP * Math.max(last.size, first.size));
    let [nearest, least]: [Gathering | undefined, number] = [undefined, Infinity];
    for (const phrase of open) {
      const offset = distance(phrase, first);
      if (offset >= least || startsCell(phrase.glyphs.at(-1) as Glyph, first)) continue;
      const overlap = collision(phrase, piece);
      if (!overlap) [nearest, least] = [phrase, offset];
      else if (overlap === "on") phrase.isOverprinted = true;
    }
    if (!nearest) {
      nearest = { glyphs: [], main: first, last: first, left: first.left, right: -Infinity };
      all.push(nearest);
      open.push(nearest);
    }
    add(nearest, piece);
  }
  return all
    .map(({ glyphs: own, main, left, right, isOverprinted }): Phrase => {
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
        isOverprinted,
        top: baseline - 0.7 * size,
        bottom: baseline + 0.2 * size,
      };
    })
    .filter(({ text }) => text.replaceAll(UNKNOWN, "").trim());
}
