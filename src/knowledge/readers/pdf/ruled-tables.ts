import { isRightToLeft } from "./bidi.js";
import {
  around,
  type Box,
  bandsOf,
  type Glyph,
  grouped,
  holds,
  median,
  type Phrase,
  shareOf,
  splitWhere,
} from "./geometry.js";
import { cellText, isNumber, linesOf } from "./lines.js";
import { phrasesOf } from "./phrases.js";

/** Lines that are closer than this touch, or are one double line. */
const TOUCH = 3;
const MOST_RULES = 3000;
const MOST_CELLS = 20_000;

const isUpright = ({ left, top, right, bottom }: Box): boolean => bottom - top > right - left;
const middleOf = (rule: Box): number => (isUpright(rule) ? rule.left + rule.right : rule.top + rule.bottom) / 2;

/** Groups of rules that touch one another. */
function gridsOf(rules: Box[]): Box[][] {
  const touch = (a: Box, b: Box): boolean =>
    a.left < b.right + TOUCH && b.left < a.right + TOUCH && a.top < b.bottom + TOUCH && b.top < a.bottom + TOUCH;
  const grids: Box[][] = [];
  const free = new Set(rules);
  for (const first of free) {
    const grid = [first];
    free.delete(first);
    for (const rule of grid) for (const other of free) if (touch(rule, other) && free.delete(other)) grid.push(other);
    if (grid.length >= 4) grids.push(grid);
  }
  return grids;
}

/** The rules that run one way, by the line that they lie on. The grid's edges count even if they are not drawn. */
function linesIn(rules: Box[], from: number, to: number): { at: number; rules: Box[] }[] {
  const all = [{ at: from }, ...rules.map((rule) => ({ at: middleOf(rule), rule })), { at: to }] as {
    at: number;
    rule?: Box;
  }[];
  return splitWhere(
    all.sort((a, b) => a.at - b.at),
    (a, b) => b.at - a.at > TOUCH,
  ).map((line) => ({
    at: median(line.map(({ at }) => at)),
    rules: line.flatMap(({ rule }) => rule ?? []),
  }));
}

/** For each place in the grid its cell, which is the same list in all the places of a merged cell. */
function cellsOf(grid: Box[], box: Box, glyphs: Glyph[]): Glyph[][][] {
  const xs = linesIn(grid.filter(isUpright), box.left, box.right);
  const ys = linesIn(
    grid.filter((rule) => !isUpright(rule)),
    box.top,
    box.bottom,
  );
  if (xs.length < 3 || ys.length < 3 || xs.length * ys.length > MOST_CELLS) return [];
  const rows: Glyph[][][] = [];
  for (const [row, above] of ys.slice(0, -1).entries()) {
    const cells: Glyph[][] = [];
    const y = (above.at + (ys[row + 1]?.at ?? 0)) / 2;
    for (const [column, before] of xs.slice(0, -1).entries()) {
      const x = (before.at + (xs[column + 1]?.at ?? 0)) / 2;
      const joinsLeft = !before.rules.some(({ top, bottom }) => top < y && y < bottom);
      const joinsAbove = !above.rules.some(({ left, right }) => left < x && x < right);
      cells.push((joinsLeft ? cells.at(-1) : undefined) ?? (joinsAbove ? rows.at(-1)?.[column] : undefined) ?? []);
    }
    rows.push(cells);
  }
  // A word or number that overflows its cell stays whole.
  const areApart = (a: Glyph, b: Glyph): boolean =>
    Boolean(a.isField || b.isField || b.followsSpace) ||
    Math.abs(b.left - a.right) > 0.1 * b.size ||
    Math.abs(b.baseline - a.baseline) > 0.1 * b.size;
  for (const word of splitWhere(glyphs, areApart)) {
    const glyph = word[0] as Glyph;
    const row = ys.findLastIndex(({ at }) => at <= glyph.baseline - 0.3 * glyph.size);
    const column = xs.findLastIndex(({ at }) => at <= (glyph.left + glyph.right) / 2);
    const within = (index: number, lines: unknown[]): number => Math.max(0, Math.min(index, lines.length - 2));
    rows[within(row, ys)]?.[within(column, xs)]?.push(...word);
  }
  return rows;
}

/** Statements and invoices rule their columns but not their rows. Such a row shows by its several lines of numbers. */
function unruledRows(row: Phrase[][]): string[][] | undefined {
  const bands = bandsOf([...new Set(row)].flat());
  const cellsIn = (phrases: Phrase[]): Phrase[][] =>
    row.map((cell) => cell.filter((phrase) => phrases.includes(phrase)));
  const hasNumber = (phrases: Phrase[]): boolean => phrases.some(({ text }) => isNumber(text));
  const starts = bands.filter(
    ({ phrases }) => hasNumber(phrases) && cellsIn(phrases).filter((cell) => cell.length > 0).length > 1,
  );
  if (starts.length < 2) return undefined;
  return splitWhere(bands, (_, band) => starts.includes(band)).map((group) =>
    cellsIn(group.flatMap(({ phrases }) => phrases)).map(cellText),
  );
}

/** A merged cell is repeated in each of its places, so that every value stays with its row's name and its column's. */
function rowsOf(grid: Phrase[][][]): string[][] {
  const filled = grid.filter((row) => row.some((cell) => cell.length > 0));
  const [first = [], second = []] = filled;
  const rows = filled.flatMap((row, at) => {
    if (row.every((cell) => cell === row[0])) return [row.map((cell, column) => (column === 0 ? cellText(cell) : ""))];
    const isOwn = !row.some((cell, column) => cell === filled[at - 1]?.[column] || cell === filled[at + 1]?.[column]);
    return (isOwn && unruledRows(row)) || [row.map(cellText)];
  });
  const hasGroups = first.some(
    (cell, at) => cell.length > 0 && cell === first[at + 1] && second[at] !== second[at + 1],
  );
  if (hasGroups && rows.length > 2 && (first[0] === second[0] || first[0]?.length === 0)) {
    const [upper = [], lower = []] = rows.splice(0, 2);
    rows.unshift(upper.map((text, at) => [...new Set([text, lower[at]])].filter(Boolean).join(": ")));
  }
  // A column that is empty, or that only repeats its neighbour, comes from a line that parts nothing.
  const isNeeded = (column: number): boolean =>
    rows.some((row) => row[column]) && filled.some((row) => row[column] !== row[column - 1]);
  const needed = first.map((_, column) => isNeeded(column));
  return rows.map((row) => row.filter((_, column) => needed[column]));
}

/** The phrases of a page, in which each table that is drawn with lines is one phrase. */
export function phrasesAndTables(glyphs: Glyph[], rules: Box[], isPageRightToLeft: boolean): Phrase[] {
  const tables: Phrase[] = [];
  let rest = glyphs;
  const long = rules.filter(({ left, top, right, bottom }) => Math.max(right - left, bottom - top) > TOUCH);
  for (const grid of long.length <= MOST_RULES && long.some(isUpright) ? gridsOf(long) : []) {
    const box = around(grid);
    const sides = grouped(rest, (glyph) => holds(box, glyph));
    const inside = sides.get(true) ?? [];
    const cells = cellsOf(grid, box, inside);
    // Spelling joins accents to their letters, so it works on copies until the table is certain.
    const read = new Map(
      [...new Set(cells.flat())].map((cell) => [
        cell,
        phrasesOf(
          cell.map((glyph) => ({ ...glyph })),
          isPageRightToLeft,
        ),
      ]),
    );
    const table = cells.map((row) => row.map((cell) => read.get(cell) ?? []));
    if (!isTable(table, box)) continue;
    if (isRightToLeft(inside)) for (const row of table) row.reverse();
    const { order, size } = inside[0] as Glyph;
    const isOverprinted = table.flat(2).some((phrase) => phrase.isOverprinted);
    tables.push({ ...box, text: "", baseline: box.top, size, order, isOverprinted, table: rowsOf(table) });
    rest = sides.get(false) ?? [];
  }
  return phrasesOf(rest, isPageRightToLeft).concat(tables);
}

/** Whether a cell is no rectangle, like the space around the boxes of a form. */
function isBent(table: Phrase[][][], cell: Phrase[]): boolean {
  const spans = table.filter((row) => row.includes(cell)).map((row) => `${row.indexOf(cell)} ${row.lastIndexOf(cell)}`);
  return new Set(spans).size > 1;
}

/** Frames, charts and the boxes of a page's layout are grids too, and their text is read as if they were not there. */
function isTable(table: Phrase[][][], box: Box): boolean {
  const cells = [...new Set(table.flat())];
  const filled = cells.filter((cell) => cell.length > 0);
  const rows = table.filter((row) => new Set(row.filter((cell) => cell.length > 0)).size > 1);
  const holdsColumns = (cell: Phrase[]): boolean =>
    linesOf(cell).filter((line) => line.filter(({ text }) => isNumber(text)).length > 1).length > 1;
  const isPage = (cell: Phrase[]): boolean =>
    cell.length > 40 &&
    around(cell).right - around(cell).left > 0.4 * (box.right - box.left) &&
    rows.length < 3 &&
    !cell.some(({ text }) => isNumber(text));
  // The boxes for a form's amounts have their labels outside the grid.
  if (filled.every((cell) => cell.every(({ text }) => isNumber(text)))) return false;
  if (shareOf(filled, (cell) => isBent(table, cell)) > 0.2) return false;
  return (
    rows.length > 1 && filled.length >= 0.2 * cells.length && !filled.some((cell) => holdsColumns(cell) || isPage(cell))
  );
}
