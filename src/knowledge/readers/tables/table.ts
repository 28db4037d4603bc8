import type { Section } from "../types.js";
import { isValue, type Kind, kindOf } from "./kinds.js";
import { filledOf, headsTable, interrupts, layoutOf, type Row, widthOf } from "./layout.js";

/** So many rows are seen before any is read. */
const SIGHT = 100;
const LONGEST_TITLE = 200;
const LONGEST_NAME = 500;
const LONGEST_LABEL_CELL = 100;
const TITLE_ROWS = 3;

interface Columns {
  names: string[];
  kinds: Kind[];
  width: number;
  heading?: string;
  pairs?: boolean;
  /** The header as it was written, which printed reports repeat. */
  header?: string;
}

function lineOf(row: Row): string {
  const cells = filledOf(row);
  return cells.length === 2 ? `${cells[0]?.replace(/\s*:$/, "")}: ${cells[1]}` : cells.join(", ");
}

/** Turns the rows of a file or a sheet into sections, a row at a time. Each value stands after its column's name. */
export class Table {
  #rows: Row[] = [];
  #columns?: Columns;
  /** One note of each kind is enough for a file or sheet. */
  readonly #noted = new Set<string>();

  constructor(
    private readonly note: (message: string) => void,
    private readonly sheet?: string,
  ) {}

  add(row: Row): Section[] {
    return this.#rows.push(row) < 3 * SIGHT ? [] : this.#read(2 * SIGHT);
  }

  end(): Section[] {
    return this.#read(this.#rows.length);
  }

  #read(count: number): Section[] {
    const rows = this.#rows;
    const sections: Section[] = [];
    let at = 0;
    while (at < count) {
      const row = rows[at] as Row;
      const columns = this.#columns;
      if (
        columns?.header !== undefined &&
        row.cells[0] === columns.names[0] &&
        row.cells.join("\t") === columns.header
      ) {
        at++;
      } else if (!columns || this.#endsAt(columns, at)) {
        if (columns) this.#noteOnce("another", `Row ${row.number} was taken for the start of another table.`);
        const start = columns ? this.#nextHeader(at) : undefined;
        at += this.#begin(rows.slice(at, at + SIGHT), sections, start === undefined ? undefined : start - at);
      } else {
        sections.push(this.#sectionOf(columns, row, rows[++at]));
      }
    }
    this.#rows = rows.slice(at);
    return sections;
  }

  /** The row at `at`, or the first after the titles that begin there. */
  #nextHeader(at: number): number {
    let start = at;
    while (start < at + TITLE_ROWS && this.#rows[start + 1] && filledOf(this.#rows[start] as Row).length === 1) start++;
    return start;
  }

  #endsAt({ kinds, width, header }: Columns, at: number): boolean {
    const { afterGap, cells } = this.#rows[at] as Row;
    if (!afterGap) {
      // Most rows are ruled out by a glance: a header has no digits, and stands among or above rows that do.
      const hasDigit = (cell: string): boolean => /^\d/.test(cell);
      const isOdd = !cells.some(hasDigit) && (kinds.some(isValue) || this.#rows[at + 1]?.cells.some(hasDigit) === true);
      return isOdd && interrupts(this.#rows[at] as Row) && headsTable(this.#rows, at, kinds, width);
    }
    const start = this.#nextHeader(at);
    const [row, next] = this.#rows.slice(start, start + 2) as [Row, Row?];
    if (row.cells.join("\t") === header) return true;
    if (headsTable(this.#rows, start, kinds, width)) return true;
    if (
      width > 1 &&
      next &&
      !next.afterGap &&
      filledOf(row).length > 1 &&
      !row.cells.some((cell) => isValue(kindOf(cell)))
    ) {
      this.#noteOnce(
        "gap",
        `Row ${row.number} follows an empty row. It was read as data, not as the header of another table.`,
      );
    }
    return false;
  }

  /** Reads what stands above a table's data, and returns how many rows that is. `known` is where its header is. */
  #begin(rows: Row[], sections: Section[], known?: number): number {
    const { above, header, pairs, doubtful, kinds } = layoutOf(rows, known);
    const heading = this.#titleOf(rows.slice(0, above), sections);
    const headers = rows.slice(above, above + header);
    const first = rows[above] as Row;
    const width = Math.max(widthOf(first), ...headers.map(widthOf));
    const parts = Array.from({ length: width }, (_, column) => new Set(headers.map(({ cells }) => cells[column])));
    const whole = parts.map((names) => [...names].join(" ").replace(/\s+/g, " ").trim());
    const names = whole.map((name) => name.slice(0, LONGEST_NAME));
    this.#columns = { names, kinds, width, heading, pairs, header: header === 1 ? first.cells.join("\t") : undefined };

    if (header === 0 && !pairs) {
      this.#noteOnce("numbered", `Row ${first.number} looks like data, not a header, so the columns are numbered.`);
    } else if (doubtful) {
      this.#noteOnce(
        "doubt",
        `Row ${first.number} was taken for the column names, though it looks like the rows below it.`,
      );
    }
    const comments = headers.flatMap((row) => this.#commentsOf(row, names));
    if (header > 0 && (rows.length === above + header || whole.some((name) => name.length > LONGEST_NAME))) {
      comments.unshift(whole.filter(Boolean).join(", "));
    }
    if (comments.length > 0)
      sections.push({ text: comments.join("\n"), sheet: this.sheet, heading, row: first.number });
    // Without a header, the first row is taken here, so that it cannot begin the table again.
    if (header === 0) sections.push(this.#sectionOf(this.#columns, first, rows[above + 1]));
    return above + Math.max(1, header);
  }

  /** A short title heads every row. More than that is a section of its own. */
  #titleOf(rows: Row[], sections: Section[]): string | undefined {
    const [first] = rows;
    if (!first) return undefined;
    const title = rows.flatMap(filledOf).join(" ");
    const isList = rows.filter((row) => filledOf(row).length > 1).length > 1;
    if (title.length <= LONGEST_TITLE && !isList && !rows.some(({ comments }) => comments)) return title;
    const text = rows.flatMap((row) => [lineOf(row), ...this.#commentsOf(row, [])]).join("\n");
    sections.push({ text, sheet: this.sheet, row: first.number });
    return filledOf(first).length === 1 && lineOf(first).length <= LONGEST_TITLE ? lineOf(first) : undefined;
  }

  #sectionOf({ names, width, heading, pairs }: Columns, row: Row, next: Row | undefined): Section {
    const { cells, merged, number } = row;
    const lines: string[] = [];
    let label = "";
    // A footnote or a subheading belongs to no column.
    const standsApart = row.afterGap && (!next || next.afterGap || filledOf(next).length === 1);
    const isRemark = width > 1 && (standsApart || merged?.size === width - 1) && cells[0] && filledOf(row).length === 1;
    if (pairs || isRemark) lines.push(lineOf(row));
    for (let column = 0; column < cells.length && !pairs && !isRemark; column++) {
      const cell = cells[column];
      if (!cell) continue;
      let name = names[column] || `column ${column + 1}`;
      while (merged?.has(column + 1))
        if (names[++column] && names[column] !== names[column - 1]) name += ` / ${names[column]}`;
      lines.push(`${name}: ${cell}`);
      if (cell.length <= LONGEST_LABEL_CELL && lines.length <= 3) label += `${label && "; "}${lines.at(-1)}`;
    }
    if (this.sheet === undefined && !pairs && widthOf(row) > width) {
      this.#noteOnce(
        "wide",
        `Row ${number} has more cells than the header, so its values may stand under the wrong names.`,
      );
    }
    const text = [...lines, ...this.#commentsOf(row, names)].join("\n");
    return { text, label: `${label || `Row ${number}`} (continued)`, sheet: this.sheet, heading, row: number };
  }

  #commentsOf({ comments = [] }: Row, names: string[]): string[] {
    return comments.map(({ column, text }) => `[Comment${names[column] ? ` on ${names[column]}` : ""}: ${text}]`);
  }

  #noteOnce(kind: string, message: string): void {
    if (this.#noted.has(kind)) return;
    this.#noted.add(kind);
    this.note(this.sheet === undefined ? message : `Sheet ${JSON.stringify(this.sheet)}: ${message}`);
  }
}
