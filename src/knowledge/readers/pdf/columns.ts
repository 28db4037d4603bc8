import { isRightToLeft } from "./bidi.js";
import { around, type Band, bandsOf, grouped, median, type Phrase, shareOf, splitWhere } from "./geometry.js";
import { isMarker, isNumber, linesOf } from "./lines.js";

const MOST_GUTTERS = 16;
const DEEPEST = 12;
/** Two columns, and a figure or a note of each that was drawn out of turn. */
const MOST_TURNS = 4;

function isProse({ text, left, right, size, isField }: Phrase): boolean {
  return !isField && right - left > 7 * size && text.replace(/\P{L}/gu, "").length >= 0.5 * text.length;
}

/** Most of the text is in long lines, and most lines are long. */
function isRunningText(side: Phrase[]): boolean {
  const length = (phrases: Phrase[]): number => phrases.reduce((sum, { text }) => sum + text.length, 0);
  return length(side.filter(isProse)) > 0.6 * length(side);
}

/** Whether sentences run on from each line to the one below it. */
function runsOn(lines: Phrase[][]): boolean {
  return shareOf(lines.slice(1), ([first]) => /^[\p{Ll}\p{Lo}]/u.test(first?.text ?? "")) >= 0.6;
}

/** Places beside an edge that several phrases share, the best supported first. */
function guttersOf(phrases: Phrase[], size: number): number[] {
  const [firstEnd, lastStart] = phrases.reduce<[number, number]>(
    ([end, start], { left, right }) => [Math.min(end, right), Math.max(start, left)],
    [Infinity, -Infinity],
  );
  const edges = phrases.flatMap(({ left, right }) => [left - 0.4 * size, right + 0.4 * size]);
  return [
    ...grouped(
      edges.filter((x) => x > firstEnd && x < lastStart),
      (x) => Math.round(x / 2),
    ).values(),
  ]
    .filter((group) => group.length >= 2)
    .sort((a, b) => b.length - a.length)
    .slice(0, MOST_GUTTERS)
    .map(median);
}

/** The phrases in the order of drawing, cut wherever it changes sides. */
function turnsOf(left: Phrase[], right: Phrase[]): Phrase[][] {
  const isLeft = new Set(left);
  const drawn = [...left, ...right].filter(({ isField }) => !isField).sort((a, b) => a.order - b.order);
  return splitWhere(drawn, (a, b) => isLeft.has(a) !== isLeft.has(b));
}

/** Whether numbers stand on the lines of their labels. A form that was printed draws them last, and a little off. */
function areAmounts(side: Phrase[], labels: Phrase[][]): boolean {
  const numbers = side.filter(({ text }) => isNumber(text));
  const hasLabel = ({ baseline, size }: Phrase): boolean =>
    labels.some((line) => line.some((label) => Math.abs(label.baseline - baseline) < 0.35 * size));
  const isLabel = ([first]: Phrase[]): boolean => !/^\p{Ll}/u.test(first?.text ?? "");
  const rest = side.length - numbers.length;
  return numbers.length >= Math.max(2, rest) && shareOf(labels, isLabel) > 0.7 && shareOf(numbers, hasLabel) > 0.9;
}

/**
 * Whether the two sides of a gap are read one after the other, and not row by row as a table is.
 * Nearly all programs draw text in the order of reading, so that order is the best evidence.
 */
function areColumns(left: Phrase[], right: Phrase[]): boolean {
  const [leftLines, rightLines] = [linesOf(left), linesOf(right)];
  const [few, many] = leftLines.length < rightLines.length ? [leftLines, rightLines] : [rightLines, leftLines];
  if (few.length < 2 && many.length < 6) return false;
  if ([left, right].some((side) => shareOf(side, ({ text, isField }) => isField === true || isMarker(text)) > 0.6))
    return false;
  if (areAmounts(right, leftLines)) return false;
  const turns = turnsOf(left, right).length;
  const areProse = isRunningText(left) && isRunningText(right);
  if (turns <= 2 || turns <= Math.min(MOST_TURNS, few.length / 2)) {
    const isLevel = ([a]: Phrase[]): boolean =>
      many.some(([b]) => a && b && Math.abs(a.baseline - b.baseline) < 0.25 * a.size);
    const hasValues = [left, right].some(
      (side) => shareOf(side, ({ text }) => isNumber(text) || text.endsWith(":")) > 0.5,
    );
    if (shareOf(few, isLevel) < 0.8) return few.length >= 2;
    const isBesideProse = [left, right].some((side) => isRunningText(side) && runsOn(linesOf(side)));
    return !hasValues && (areProse || isBesideProse || few.length >= 15);
  }
  // Drawn line by line across the page, as a table is.
  const [a, b] = [around(left), around(right)];
  const ratio = (a.right - a.left) / (b.right - b.left);
  const isBalanced =
    few.length >= 3 && ratio > 0.45 && ratio < 2.2 && shareOf(few, (line) => line.some(isProse)) >= 0.7;
  const rowWise = turns < 1.2 * few.length;
  return areProse && isBalanced && !rowWise && runsOn(leftLines) && runsOn(rightLines);
}

interface Split {
  bands: Band[];
  columns: Phrase[][];
}

function splitAt(x: number, run: Band[]): Split | undefined {
  const sidesOf = (bands: Band[]): [Phrase[], Phrase[]] => {
    const phrases = bands.flatMap((band) => band.phrases);
    return [phrases.filter(({ right }) => right <= x), phrases.filter(({ right }) => right > x)];
  };
  const [left, right] = sidesOf(run);
  if (left.length === 0 || right.length === 0 || !areColumns(left, right)) return undefined;
  const isReversed = isRightToLeft([...left, ...right]);
  // Lines above and below the columns may happen to leave the gap free. They were drawn before or after both.
  const turns = turnsOf(left, right);
  const pairs =
    turns.length > MOST_TURNS ? [turns.flat()] : turns.slice(1).map((turn, at) => turn.concat(turns[at] ?? []));
  const main = new Set(pairs.sort((a, b) => b.length - a.length)[0] ?? left);
  const isMain = ({ phrases }: Band): boolean => phrases.some((phrase) => main.has(phrase));
  const bands = run.slice(run.findIndex(isMain), run.findLastIndex(isMain) + 1);
  return { bands, columns: isReversed ? sidesOf(bands).reverse() : sidesOf(bands) };
}

/** Cuts a page into regions of a single column each, in the order of reading. */
export function regionsOf(phrases: Phrase[], depth = 0): Phrase[][] {
  if (phrases.length < 4 || depth > DEEPEST) return [phrases];
  const size = median(phrases.map((phrase) => phrase.size));
  const bands = bandsOf(phrases);
  let best: Split | undefined;
  const heightOf = (run: Band[]): number => (run.at(-1)?.bottom ?? 0) - (run[0]?.top ?? 0);
  for (const x of guttersOf(phrases, size)) {
    const crosses = (band: Band): boolean =>
      band.phrases.some(({ left, right }) => left < x + 0.2 * size && right > x - 0.2 * size);
    for (const run of splitWhere(bands, (a, b) => crosses(a) || crosses(b))) {
      if (crosses(run[0] as Band) || (best && heightOf(run) <= heightOf(best.bands))) continue;
      const whole = splitAt(x, run);
      const pieces = whole ? [] : splitWhere(run, (a, b) => b.top - a.bottom > 1.5 * size);
      for (const split of [whole, ...(pieces.length > 1 ? pieces.map((piece) => splitAt(x, piece)) : [])]) {
        if (split && (!best || heightOf(split.bands) > heightOf(best.bands))) best = split;
      }
    }
  }
  if (!best) return [phrases];
  const first = bands.indexOf(best.bands[0] as Band);
  const [above, below] = [bands.slice(0, first), bands.slice(first + best.bands.length)];
  return [above.flatMap((band) => band.phrases), ...best.columns, below.flatMap((band) => band.phrases)]
    .filter((region) => region.length > 0)
    .flatMap((region) => regionsOf(region, depth + 1));
}
