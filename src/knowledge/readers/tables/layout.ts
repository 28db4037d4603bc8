import { commonest, isColumnName, isValue, type Kind, kindOf } from "./kinds.js";

/** A row that is not empty. */
export interface Row {
  /** As a spreadsheet numbers it. */
  number: number;
  /** Trimmed. A merged cell's text stands in each of its columns. */
  cells: string[];
  /** Whether an empty row stands above it. */
  afterGap: boolean;
  /** The columns that are merged with the one before them. */
  merged?: ReadonlySet<number>;
  bold?: boolean;
  comments?: { column: number; text: string }[];
}

export interface Layout {
  /** How many rows stand above the table: its title, or details such as an account's number. */
  above: number;
  /** How many rows name the columns. With none, `pairs` says whether each row is a name and its value. */
  header: number;
  pairs?: boolean;
  /** Nothing tells the header from the rows below it. */
  doubtful?: boolean;
  /** What most rows hold in each column. */
  kinds: Kind[];
}

const COMPARED_ROWS = 20;
const LONGEST_PREAMBLE = 30;
const DEEPEST_HEADER = 3;

export function filledOf({ cells, merged }: Row): string[] {
  return cells.filter((cell, column) => cell && !merged?.has(column));
}

/** A title that is merged across the table counts as one cell, and the names of groups of columns as many. */
function fullness(row: Row): number {
  const own = filledOf(row).length;
  return own > 1 ? row.cells.filter(Boolean).length : own;
}

export function widthOf({ cells }: Row): number {
  return cells.findLastIndex(Boolean) + 1;
}

/** The rows from `start` up to the next empty one. */
function blockAt(rows: Row[], start: number, most = COMPARED_ROWS): Row[] {
  const block = rows.slice(start, start + most);
  const end = block.findIndex((row, at) => at > 0 && row.afterGap);
  return end < 0 ? block : block.slice(0, end);
}

function kindsOf(rows: Row[]): Kind[] {
  return Array.from({ length: Math.max(0, ...rows.map(widthOf)) }, (_, column) => {
    const kinds = rows.map(({ cells }) => kindOf(cells[column])).filter((kind) => kind !== "none");
    const { value = "none", share } = commonest(kinds);
    const values = kinds.filter(isValue).length;
    return share > 0.7 || kinds.length === 0 ? value : values > 0.7 * kinds.length ? "number" : "text";
  });
}

/** Such as years, months or sizes that head columns. */
function isSeries(cells: string[], below: Row[]): boolean {
  const numbers = cells.filter((cell) => isValue(kindOf(cell))).map(Number);
  const step = (numbers[1] ?? 0) - (numbers[0] ?? 0);
  const isEven = numbers.every((number, at) => Number.isInteger(number) && number === (numbers[0] ?? 0) + at * step);
  return numbers.length >= 3 && step !== 0 && isEven && !(below[0] && isSeries(below[0].cells, []));
}

/** The signs that a row names the columns below it, and the signs that it is data like them. */
function weigh(row: Row, below: Row[]): { names: number; data: number } {
  const kinds = kindsOf(below);
  let names = row.bold && below.some(({ bold }) => !bold) ? filledOf(row).length : 0;
  let data = 0;
  if (isSeries(row.cells, below)) return { names: names + 1, data };
  for (const [column, cell] of row.cells.entries()) {
    const [own, usual = "none"] = [kindOf(cell), kinds[column]];
    if (own === "text") {
      if (isValue(usual) || isColumnName(cell)) names++;
      else if (below.some(({ cells }) => cells[column] === cell)) data++;
    } else if ((own === "year" || own === "date") && usual !== own) {
      // One year may be a number like the others.
      names += 0.5;
    } else if (own !== "none" && isValue(usual)) {
      data++;
    }
  }
  return { names, data };
}

function shapeOf(cell = ""): string {
  return cell
    .slice(0, 60)
    .replace(/\p{Lu}+/gu, "A")
    .replace(/\p{Ll}+/gu, "a")
    .replace(/\d+/g, "0");
}

/** Whether a row could be one of the others, by its capitals, digits and spaces. */
function blendsIn(row: Row, others: Row[]): boolean {
  return row.cells.every((cell, column) => others.some(({ cells }) => shapeOf(cells[column]) === shapeOf(cell)));
}

/** A form, whose names run down its first column. */
function isPairs(block: Row[]): boolean {
  const pairs = block.map(filledOf);
  if (pairs.length < 2 || pairs.some((cells) => cells.length > 2) || isColumnName(pairs[0]?.[1])) return false;
  return pairs.filter(([name]) => name?.endsWith(":") || isColumnName(name)).length > Math.max(1, pairs.length / 2);
}

/** Whether a row is so plainly a header that it needs no empty row above it. */
export function interrupts(row: Row): boolean {
  const filled = filledOf(row);
  return filled.filter((cell) => isColumnName(cell)).length >= Math.max(2, filled.length / 2);
}

/** Whether the row at `at` heads another table than the one with these kinds and this width. */
export function headsTable(rows: Row[], at: number, kinds: Kind[], width: number): boolean {
  const [row, ...below] = blockAt(rows, at);
  if (!row || below.length === 0 || filledOf(row).length < 2) return false;
  const { names, data } = weigh(row, below);
  if (data > 0) return false;
  const filled = filledOf(row);
  const named = filled.filter((cell) => isColumnName(cell)).length;
  const misfits = row.cells.filter((cell, column) => kindOf(cell) === "text" && isValue(kinds[column] ?? "none"));
  const changed = kindsOf(below).some((kind, column) => {
    const earlier = kinds[column] ?? "none";
    return kind !== "none" && earlier !== "none" && kind !== earlier;
  });
  const resized = widthOf(row) !== width && below.every((other) => widthOf(other) === widthOf(row));
  if (names === 0) return resized && widthOf(row) > width;
  return changed || resized || named === filled.length || misfits.length > (named > 0 || row.bold ? 0 : 1);
}

/** The first row that is about as full as those of the table. */
function firstFullRow(rows: Row[]): number {
  const filled = rows.map(fullness);
  const counts = filled.length > 1 ? filled.slice(1).filter((count) => count > 1) : filled;
  const usual = commonest(counts.sort((a, b) => a - b)).value ?? 0;
  // The first column of an exported data frame has no name.
  const isFull = (count: number, at: number): boolean =>
    count + (rows[at]?.cells[0] || rows[at]?.merged ? 0 : 1) >= Math.min(usual, Math.max(2, usual * 0.7));
  const index = Math.max(0, filled.findIndex(isFull));
  // Numbers right below a shorter row of names are data, under a header that leaves columns unnamed.
  const [above, row] = [rows[index - 1], rows[index]];
  const hasValue = ({ cells }: Row): boolean => cells.some((cell) => isValue(kindOf(cell)));
  if (!above || !row || row.afterGap || filledOf(above).length < 2) return index;
  const { names, data } = weigh(row, blockAt(rows, index).slice(1));
  return hasValue(row) && !hasValue(above) && names <= data ? index - 1 : index;
}

/** The details of an account are two columns too, but they begin with a code or have values of several kinds. */
function areDetails(row: Row, below: Row[]): boolean {
  const [, value = "", more] = filledOf(row);
  const kinds = new Set(below.map((other) => kindOf(filledOf(other)[1])));
  for (const neutral of ["none", "year"] as const) kinds.delete(neutral);
  return more === undefined && (kinds.size > 1 || (kindOf(value) === "text" && /\d\d/.test(value)));
}

/** The header of a table that ends before the row at `end`, as one does that is narrower than most rows in sight. */
function earlierHeader(rows: Row[], end: number): number {
  return rows.slice(0, end).findIndex((row, at) => {
    const [, ...below] = blockAt(rows, at, rows.length);
    const opensBlock = at === 0 || row.afterGap || filledOf(rows[at - 1] as Row).length === 1;
    if (!opensBlock || filledOf(row).length < 2 || below.length === 0 || at + below.length >= end) return false;
    const { names, data } = weigh(row, below);
    const isNamed =
      row.bold || isColumnName(filledOf(row)[1]) || (!areDetails(row, below) && kindsOf(below).some(isValue));
    return names > 0 && data === 0 && isNamed && !isPairs([row, ...below]);
  });
}

/** Passes over names with their values, such as the details of an account, if a table follows them. */
function afterDetails(rows: Row[], start: number): number {
  const whole = blockAt(rows, start, LONGEST_PREAMBLE);
  const cut = interrupts(whole[0] as Row)
    ? -1
    : whole.findIndex((row, at) => interrupts(row) && kindsOf(whole.slice(at + 1)).some(isValue));
  const block = cut < 0 ? whole : whole.slice(0, cut);
  const end = start + block.length;
  const next = rows.findIndex((row, at) => at >= end && filledOf(row).length > 1);
  const isList = (cut > 0 || rows[end]?.afterGap) && next >= 0 && block.every((row) => filledOf(row).length <= 2);
  return isList && headsTable(rows, next, kindsOf(block.slice(1)), widthOf(block[0] as Row)) ? next : start;
}

/** Passes over remarks that are spread across the columns, if a fuller header follows them with values below it. */
function afterRemarks(rows: Row[], start: number): number {
  const block = blockAt(rows, start);
  const end = block.findIndex(({ cells }) => cells.some((cell) => isColumnName(cell) || isValue(kindOf(cell))));
  const header = block[end];
  // A row right above the header may name groups of its columns.
  if (!header || end < 2 || header.cells.filter((cell) => isColumnName(cell)).length < 2) return start;
  if (block.slice(0, end).some((row) => filledOf(row).length >= filledOf(header).length)) return start;
  return weigh(header, block.slice(end + 1)).data === 0 && kindsOf(block.slice(end + 1)).some(isValue)
    ? start + end
    : start;
}

/** Where the table begins among the first rows, and which of them name its columns. */
export function layoutOf(rows: Row[], knownStart?: number): Layout {
  const likely = knownStart ?? afterDetails(rows, firstFullRow(rows));
  const earlier = earlierHeader(rows, likely);
  const above = afterRemarks(rows, earlier < 0 ? likely : earlier);
  const block = blockAt(rows, above);
  const first = block[0] as Row;
  if (!first.bold && isPairs(block)) return { above, header: 0, pairs: true, kinds: [] };

  let header = 1;
  while (header < Math.min(DEEPEST_HEADER, block.length - 1) && block[header - 1]?.merged) {
    const { names, data } = weigh(block[header] as Row, block.slice(header + 1));
    if (names <= data) break;
    header++;
  }
  // Some files have an empty row after each row.
  const after = block.length > header ? block.slice(header) : rows.slice(above + header, above + COMPARED_ROWS);
  const body = after.filter(({ cells }) => cells.join() !== first.cells.join());
  const { names, data } = weigh(first, body);
  if (header === 1 && data > 0 && data >= names) return { above, header: 0, kinds: kindsOf([first, ...body]) };
  return { above, header, kinds: kindsOf(body), doubtful: names < 1 && body.length > 0 && blendsIn(first, body) };
}
