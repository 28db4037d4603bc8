import type { Block } from "../rich/blocks.js";
import { Flow } from "../rich/flow.js";
import { type Cell, tableOf } from "../rich/table.js";

/** In twips. Edges that are closer than this are one line of the grid. */
const SAME_EDGE = 30;
const DEEPEST = 64;

interface RowFormat {
  left: number;
  cells: { right: number; continues?: Cell["continues"] }[];
  isHeader?: boolean;
  continues?: Cell["continues"];
}

interface Table {
  rows: { contents: Block[][]; format: RowFormat }[];
  contents: Block[][];
  cell: Flow;
}

/** A cell that spans columns is only wider, so the columns are found from the edges of all the rows. */
function blocksOf({ rows }: Table): Block[] {
  const edges = [
    ...new Set(rows.flatMap(({ format }) => [format.left, ...format.cells.map(({ right }) => right)])),
  ].sort((a, b) => a - b);
  const columnAt = new Map<number | undefined, number>();
  let column = 0;
  for (const [at, edge] of edges.entries())
    columnAt.set(edge, edge - (edges[at - 1] ?? edge) > SAME_EDGE ? ++column : column);
  const spanned = rows.map(({ contents, format: { left, cells: shapes, isHeader } }) => {
    const columnOf = (at: number): number => columnAt.get(at < 0 ? left : shapes[at]?.right) ?? Number.NaN;
    const cells = contents.map(
      (blocks, at): Cell => ({ blocks, columns: columnOf(at) - columnOf(at - 1), continues: shapes[at]?.continues }),
    );
    return { cells: columnOf(-1) > 0 ? [{ blocks: [], columns: columnOf(-1) }, ...cells] : cells, isHeader };
  });
  // Rows that have as many cells as each other line up, however their widths differ.
  const isEven = rows.every(({ contents }) => contents.length === rows[0]?.contents.length);
  if (!isEven) return tableOf(spanned);
  return tableOf(
    spanned.map((row, at) => ({
      ...row,
      cells: row.cells.slice(-(rows[at]?.contents.length ?? 0)).map((cell) => ({ ...cell, columns: 1 })),
    })),
  );
}

/** RTF has no group for a table: each paragraph says how many tables lie around it. */
export class Tables {
  readonly #open: Table[] = [];
  /** Of the outer table's row, and of a nested one's. */
  readonly #formats: [RowFormat, RowFormat] = [
    { left: 0, cells: [] },
    { left: 0, cells: [] },
  ];

  constructor(private readonly outside: Flow) {}

  /** Where the text of a paragraph at this depth goes. Deeper tables end. */
  flowAt(given: number): Flow {
    const depth = Math.min(Math.max(given, 0), DEEPEST);
    while (this.#open.length > depth) {
      this.endRow(this.#open.length);
      const table = this.#open.pop() as Table;
      (this.#open.at(-1)?.cell ?? this.outside).add([...blocksOf(table), ...table.cell.finish()]);
    }
    while (this.#open.length < depth)
      this.#open.push({ rows: [], contents: [], cell: new Flow(this.outside.omissions) });
    return this.#open.at(-1)?.cell ?? this.outside;
  }

  endCell(depth: number): void {
    const flow = this.flowAt(depth);
    const table = this.#open.at(-1) as Table;
    table.contents.push(flow.finish());
    table.cell = new Flow(flow.omissions);
  }

  endRow(depth: number): void {
    this.flowAt(depth);
    const table = this.#open.at(-1);
    if (table?.contents.length)
      table.rows.push({ contents: table.contents.splice(0), format: this.#formats[depth > 1 ? 1 : 0] });
  }

  /** Follows the words that describe a row. */
  describe(word: string, value: number, isNested: boolean): void {
    const at = isNested ? 1 : 0;
    const format = this.#formats[at];
    if (word === "trowd") this.#formats[at] = { left: 0, cells: [] };
    else if (word === "trleft") format.left = value;
    else if (word === "trhdr") format.isHeader = true;
    else if (word === "clvmrg") format.continues = "above";
    else if (word === "clmrg") format.continues = "left";
    else if (word === "cellx") {
      format.cells.push({ right: value, continues: format.continues });
      format.continues = undefined;
    }
  }
}
