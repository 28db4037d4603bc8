import { checkExtent, tooLarge } from "../../checks.js";
import { type Block, named, oneLine } from "./blocks.js";

const WIDEST_SPAN = 1000;
const MOST_CELLS = 5_000_000;
const MOST_HEADER_ROWS = 3;
/** A longer cell does not fit in a chunk with its row. */
const LONGEST_CELL = 2000;

export interface Cell {
  blocks: Block[];
  /** How many columns and rows it spans. The places that it covers have no cells of their own. */
  columns?: number;
  rows?: number;
  /** It is the lower or the right part of a merged cell. */
  continues?: "above" | "left";
}

export interface Row {
  cells: Cell[];
  isHeader?: boolean;
  /** No cell above reaches into it, as at the start of an HTML table's body. */
  startsGroup?: boolean;
}

/** A cell as it stands in each place that it spans. */
interface Placed {
  blocks: Block[];
  text: string;
}

const LONG = "\0";
const EMPTY: Placed = { blocks: [], text: "" };
const isAside = (block: Block): boolean => block.kind === "paragraph" && block.isAside === true;

/** A long cell is never written as one line, which spares each table around it the work of joining it. */
function textOf(blocks: Block[]): string {
  let length = 0;
  for (const block of blocks) {
    if (!isAside(block)) length += (block.kind === "table" ? block.rows.join() : block.text).length;
    if (length > LONGEST_CELL) return LONG;
  }
  return oneLine(blocks.filter((block) => !isAside(block)));
}

/** A cell that spans is repeated, so that every value stays beside its row's name and under its column's. */
function gridOf(rows: Row[]): Placed[][] {
  const grid: Placed[][] = [];
  /** For each column, the last row that its latest cell reaches. */
  const reach: number[] = [];
  let count = 0;
  for (const [index, { cells, startsGroup }] of rows.entries()) {
    if (startsGroup) reach.length = 0;
    const above = grid.at(-1) ?? [];
    const row: Placed[] = [];
    const isCovered = (column: number): boolean => (reach[column] ?? -1) >= index;
    for (const { blocks, columns, rows: height, continues } of cells) {
      while (isCovered(row.length)) row.push(above[row.length] ?? EMPTY);
      const merged = continues && (continues === "above" ? above[row.length] : row.at(-1));
      const placed = merged || { blocks, text: textOf(blocks) };
      for (let left = Math.min(Math.max(columns || 1, 1), WIDEST_SPAN); left > 0; left--) {
        reach[row.length] = index + (height || 1) - 1;
        row.push(placed);
      }
      if (count + row.length > MOST_CELLS) break;
    }
    const end = above.findLastIndex((_, column) => isCovered(column));
    while (row.length <= end) row.push((isCovered(row.length) && above[row.length]) || EMPTY);
    count += row.length;
    if (count > MOST_CELLS) throw tooLarge(`A table passes the limit of ${MOST_CELLS.toLocaleString("en")} cells.`);
    grid.push(row);
  }
  return grid;
}

const filled = (row: Placed[]): Placed[] => [...new Set(row)].filter(({ text }) => text);
const isLong = (row: Placed[]): boolean => row.some(({ text }) => text === LONG);
const isAcross = (row: Placed[]): boolean => row.length > 1 && row.every((cell) => cell === row[0]);

/** Whether the table only arranges a page: it has one column, or its cells hold sections, listings or the real table. */
function isLayout(grid: Placed[][]): boolean {
  const wide = grid.filter((row) => filled(row).length > 1);
  if (wide.length === 0 || isLong(grid.find((row) => !isAcross(row)) ?? [])) return true;
  return grid.some((row) =>
    row.some(({ blocks }) =>
      blocks.some((block) => {
        if (block.kind === "paragraph") return block.heading && blocks.length > 1;
        return wide.length < 2;
      }),
    ),
  );
}

/** Only the first row is repeated when a table is cut, so a header of several rows is joined into one. */
function takeHeader(grid: Placed[][], marked: Set<Placed[] | undefined>): string[] {
  const [first = []] = grid;
  const hasGroups = first.some((cell, column) => cell.text && cell === first[column + 1]);
  const height = grid.findIndex(
    (row, at) => at > 0 && (isLong(row) || !(marked.has(row) || (hasGroups && row[0] === first[0]))),
  );
  const rows = grid.splice(0, height > 0 && height <= MOST_HEADER_ROWS ? height : 1);
  const width = Math.max(...rows.map((row) => row.length));
  return Array.from({ length: width }, (_, column) =>
    filled(rows.map((row) => row[column] ?? EMPTY))
      .map(({ text }) => text)
      .join(": "),
  );
}

/** The blocks that a table is read as. */
export function tableOf(rows: Row[]): Block[] {
  const all = gridOf(rows);
  const marked = new Set(rows.map(({ isHeader }, at) => (isHeader ? all[at] : undefined)));
  const grid = all.filter((row) => row.some(({ text }) => text));
  const cells = [...new Set(all.flat())];
  if (isLayout(grid)) return cells.flatMap(({ blocks }) => blocks);

  // Cells across the whole of the first rows are a title, and the column names are below it.
  const titles = grid.splice(
    0,
    grid.findIndex((row) => !isAcross(row)),
  );
  const result = [...new Set(titles.flat())].flatMap(({ blocks }) => blocks.filter((block) => !isAside(block)));
  const header = takeHeader(grid, marked);
  let open: string[][] | undefined;
  let length = 0;
  if (grid.length === 0) result.push({ kind: "table", rows: [header] });
  for (const row of grid) {
    const texts = isAcross(row) ? [row[0]?.text ?? ""] : row.map(({ text }) => text);
    for (const text of texts) length += text.length;
    checkExtent(length);
    if (isLong(row)) {
      open = undefined;
      for (const cell of filled(row)) {
        const [name, own] = [header[row.indexOf(cell)], cell.blocks.filter((block) => !isAside(block))];
        for (const block of name ? named(name, own) : own) result.push(block);
      }
    } else if (open) {
      open.push(texts);
    } else {
      open = [header, texts];
      result.push({ kind: "table", rows: open });
    }
  }
  return result.concat(cells.flatMap(({ blocks }) => blocks.filter(isAside)));
}
