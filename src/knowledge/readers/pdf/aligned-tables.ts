import { isRightToLeft } from "./bidi.js";
import { type Band, bandsOf, type Part, type Phrase, shareOf } from "./geometry.js";
import { cellText, isMarker, isNumber, linesOf, paragraphsOf } from "./lines.js";

/** Between rows, in units of the font's size. */
const WIDEST_GAP = 2.2;
const MOST_COLUMNS = 60;

interface Span {
  left: number;
  right: number;
}

const overlap = (a: Span, b: Span): boolean => a.left < b.right && b.left < a.right;

/** The stretches of a band that hold text. A bullet is not a column. */
function spansOf({ phrases }: Band): Span[] {
  const spans: Span[] = [];
  const sorted = phrases.toSorted((a, b) => a.left - b.left);
  for (const [at, { left, right }] of sorted.entries()) {
    const last = spans.at(-1);
    const followsMarker = at === 1 && sorted.length === 2 && isMarker(sorted[0]?.text ?? "");
    if (last && (left < last.right || followsMarker)) last.right = Math.max(last.right, right);
    else spans.push({ left, right });
  }
  return spans;
}

/** The fullest rows decide where the columns are, so a heading over two columns does not make them one. */
function columnsOf(rows: Span[][]): Span[] {
  const columns: Span[] = [];
  for (const row of rows.toSorted((a, b) => b.length - a.length)) {
    for (const span of row) {
      const [column, other] = columns.filter((known) => overlap(known, span));
      if (!column) columns.push({ ...span });
      else if (!other)
        Object.assign(column, { left: Math.min(column.left, span.left), right: Math.max(column.right, span.right) });
    }
  }
  columns.sort((a, b) => a.left - b.left);
  // A heading that is set left or centred may miss the short numbers under it.
  const rowsIn = (column: Span): number[] =>
    rows.flatMap((row, at) => (row.some((span) => overlap(span, column)) ? [at] : []));
  const isOnlyHeading = (column: Span): boolean => rowsIn(column).join() === "0";
  for (let at = columns.length - 1; at > 0; at--) {
    const [before, column] = [columns[at - 1] as Span, columns[at] as Span];
    if (!isOnlyHeading(before) || rowsIn(column).includes(0)) continue;
    before.right = column.right;
    columns.splice(at, 1);
  }
  return columns;
}

/** Whether a line holds the rest of cells that began in the line above. */
function isWrapped(cells: string[], above: string[]): boolean {
  const [[first = ""], [firstAbove = ""]] = [cells, above];
  if (cells.some((cell, at) => cell && above[at] && (isNumber(cell) || isNumber(above[at])))) return false;
  if (!first) return cells.every((cell, at) => !cell || above[at]);
  const goesOn = /^\p{Ll}/u.test(first) && /^\p{Lu}.* /su.test(firstAbove);
  return goesOn && cells.every((cell, at) => !above[at] || !/^\p{Lu}/u.test(cell));
}

/** Labels with their values, numbered headings, a table of contents and a formula line up too, and have no header. */
function readsAsLines(bands: Band[], columns: number): boolean {
  const phrases = bands.flatMap((band) => band.phrases);
  const lines = linesOf(phrases).map((line) => line.map(({ text }) => text));
  const isNumbered = ([number = "", title = "", more]: string[]): boolean =>
    more === undefined && (title === "" || (/^\d+(?:\.\d+)*$/.test(number) && !isNumber(title)));
  const isFormula = ({ text }: Phrase): boolean => /[=∑∏∫]/.test(text);
  return (
    lines.every(([first]) => first?.endsWith(":")) ||
    lines.every(isNumbered) ||
    shareOf(lines, (line) => line.some((text) => / … \S+$/.test(text))) > 0.6 ||
    (phrases.length < 0.55 * lines.length * columns && shareOf(phrases, isFormula) > 0.3)
  );
}

function tableOf(bands: Band[]): string[][] | undefined {
  const spans = bands.map(spansOf);
  const full = spans.filter((row) => row.length > 1);
  const columns = full.length < 2 || full.some((row) => row.length > MOST_COLUMNS) ? [] : columnsOf(spans);
  if (columns.length < 2) return undefined;
  // The wide spaces of justified text and of formulas do not line up.
  const fits = (row: Span[]): boolean =>
    row.every((span) => columns.filter((column) => overlap(column, span)).length === 1) &&
    columns.every((column) => row.filter((span) => overlap(column, span)).length <= 1);
  const isShared = (column: Span): boolean =>
    spans.filter((row) => row.some((span) => overlap(span, column))).length > 1;
  if (full.filter(fits).length < Math.max(2, 0.6 * full.length) || shareOf(columns, isShared) < 0.6) return undefined;
  const phrases = bands.flatMap((band) => band.phrases);
  if (isRightToLeft(phrases)) columns.reverse();
  if (readsAsLines(bands, columns.length)) return undefined;

  const rows: string[][] = [];
  for (const [at, band] of bands.entries()) {
    const isIn = (phrase: Phrase, column: Span): boolean =>
      at === 0 && !isNumber(phrase.text)
        ? overlap(phrase, column)
        : column === columns.find((other) => overlap(phrase, other));
    const cells = columns.map((column) => cellText(band.phrases.filter((phrase) => isIn(phrase, column))));
    const above = rows.at(-1);
    const isClose = band.top - (bands[at - 1]?.bottom ?? 0) < 0.6 * band.size;
    if (above && isClose && isWrapped(cells, above)) {
      for (const [column, cell] of cells.entries()) if (cell) above[column] = `${above[column]}\n${cell}`.trimStart();
    } else rows.push(cells);
  }
  return rows.length > 1 ? rows : undefined;
}

/** Where the rows end that begin at `start`: at a wide gap, another table's header, or a line across their columns. */
function endOfRows(bands: Band[], spans: Span[][], start: number): number {
  let end = start + 1;
  let last = spans[start] as Span[];
  let widest = last.length;
  for (let at = start + 1; at < bands.length; at++) {
    const [above, band, row] = [bands[at - 1] as Band, bands[at] as Band, spans[at] as Span[]];
    const gap = (band.top - above.bottom) / band.size;
    const isOtherSize = Math.max(band.size, above.size) > 1.35 * Math.min(band.size, above.size);
    if (gap > WIDEST_GAP || (isOtherSize && gap > 0.7) || band.phrases.some(({ table }) => table)) break;
    const isHeader = row.length > widest && !band.phrases.some(({ text }) => isNumber(text));
    if (isHeader && gap > 0.9 && at > start + 1) break;
    widest = Math.max(widest, row.length);
    if (row.length > 1) [end, last] = [at + 1, row];
    else {
      const under = last.filter((span) => overlap(span, band));
      if (under.length > 1 || at - end >= 8) break;
      if (end === at && gap < 0.6 && under.length === 1) end = at + 1;
    }
  }
  return end;
}

/** The paragraphs and tables of one column of text. A table without rules shows by its cells lining up. */
export function partsOf(region: Phrase[]): Part[] {
  const bands = bandsOf(region);
  const spans = bands.map(spansOf);
  const parts: Part[] = [];
  let prose: Phrase[] = [];
  const addTable = (table: string[][]): void => {
    parts.push(...paragraphsOf(prose), table);
    prose = [];
  };
  for (let at = 0, tries = 0; at < bands.length; at++) {
    const { phrases } = bands[at] as Band;
    const hasRuled = phrases.some(({ table }) => table);
    // Each try looks at all the rows below, so a long stretch that is no table is given up.
    const end = !hasRuled && (spans[at] as Span[]).length > 1 && tries++ < 100 ? endOfRows(bands, spans, at) : at;
    const aligned = end > at + 1 ? tableOf(bands.slice(at, end)) : undefined;
    if (aligned) {
      addTable(aligned);
      at = end - 1;
      continue;
    }
    prose = prose.concat(phrases.filter(({ table }) => !table));
    for (const { table } of phrases) if (table) addTable(table);
  }
  return [...parts, ...paragraphsOf(prose)];
}
