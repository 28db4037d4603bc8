import { CsvError, type Options, parse } from "csv-parse/sync";
import { badRequest } from "../../errors.js";
import { checkExtent } from "../checks.js";
import { decodeText, unfenced } from "./decode.js";
import type { ReadContext, Section } from "./types.js";

const DELIMITERS = ["\t", ";", ",", "|"];
const SAMPLE_LENGTH = 200_000;
const SAMPLE_ROWS = 100;
const LENIENT: Options = { relax_column_count: true, relax_quotes: true, record_delimiter: "\n" };

interface Row {
  /** As a spreadsheet numbers it. */
  number: number;
  cells: string[];
}

function rowsOf(text: string, options: Options): Row[] {
  const rows: Row[] = [];
  let number = 0;
  const keep = (record: string[]): null => {
    const cells = record.map((cell) => cell.trim());
    number++;
    if (cells.some(Boolean)) checkExtent(0, rows.push({ number, cells }) - 1);
    return null;
  };
  parse(text, { ...LENIENT, ...options, on_record: keep });
  return rows;
}

function commonest(values: number[]): { value: number; share: number } {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  const [value = 0, count = 0] = [...counts].sort((a, b) => b[1] - a[1] || a[0] - b[0])[0] ?? [];
  return { value, share: count / (values.length || 1) };
}

/** The delimiter that gives the most rows the same number of columns. Decimal commas tie, so the comma comes late. */
function delimiterOf(text: string, usual: string): string {
  let best = { delimiter: usual, share: 0.25 };
  for (const delimiter of DELIMITERS) {
    const rows = rowsOf(text.slice(0, SAMPLE_LENGTH), { delimiter, to: SAMPLE_ROWS, skip_records_with_error: true });
    const split = rows.map(({ cells }) => cells.length).filter((width) => width > 1);
    const share = (commonest(split).share * split.length) / rows.length;
    if (split.length >= Math.min(2, rows.length) && share > best.share) best = { delimiter, share };
  }
  return best.delimiter;
}

function hasNumber({ cells }: Row): boolean {
  return cells.some((cell) => /^-?\d[\d.,:/-]*$/.test(cell));
}

/** The first row that is about as full as those of the table. Rows above it are its title. */
function headerIndex(rows: Row[]): number {
  const filled = rows.slice(0, SAMPLE_ROWS).map(({ cells }) => cells.filter(Boolean).length);
  const usual = commonest(filled.length > 1 ? filled.slice(1).filter((count) => count > 1) : filled).value;
  // The first column of an exported data frame has no name.
  const isHeader = (count: number, index: number): boolean =>
    count + (rows[index]?.cells[0] ? 0 : 1) >= Math.min(usual, Math.max(2, usual * 0.7));
  const index = Math.max(0, filled.findIndex(isHeader));
  // Numbers right below a shorter row of names are data, under a header that leaves columns unnamed.
  const [above, row] = [rows[index - 1], rows[index]];
  const isData = above && row && above.number === row.number - 1 && hasNumber(row) && !hasNumber(above);
  return isData && (filled[index - 1] ?? 0) > 1 ? index - 1 : index;
}

function* sectionsOf(rows: Row[]): Generator<Section> {
  const at = headerIndex(rows);
  const heading = rows
    .slice(0, at)
    .flatMap(({ cells }) => cells.filter(Boolean))
    .join(" ");
  const header = rows[at];
  if (!header) return;
  const names = header.cells.map((name) => name.replace(/\s+/g, " "));
  if (rows.length === at + 1) yield { text: names.filter(Boolean).join(", "), heading, row: header.number };
  for (const { number, cells } of rows.slice(at + 1)) {
    const lines = cells.flatMap((cell, column) => (cell ? `${names[column] || `column ${column + 1}`}: ${cell}` : []));
    yield { text: lines.join("\n"), heading, row: number };
  }
}

export async function readCsv(bytes: Uint8Array, context: ReadContext): Promise<Iterable<Section>> {
  const whole = unfenced(await decodeText(bytes, context));
  checkExtent(whole.length);
  const [hint = "", declared] = /^"?sep=(.)"?\n/i.exec(whole) ?? [];
  const text = whole.slice(hint.length);
  const delimiter = declared ?? delimiterOf(text, context.extension === "csv" ? "," : "\t");
  const attempts: Options[] = [
    // Spaces around a quoted cell, as people type them. The parser would trim tabs too.
    ...(delimiter === "\t" ? [] : [{ trim: true, relax_quotes: false }]),
    {},
    // Tab-separated files often use no quoting, so a quote in them is only a character.
    ...(delimiter === "\t" ? [{ quote: false }] : []),
  ];
  for (const options of attempts) {
    try {
      return sectionsOf(rowsOf(text, { delimiter, ...options }));
    } catch (error) {
      if (!(error instanceof CsvError)) throw error;
      if (options === attempts.at(-1)) throw badRequest(`A quote in row ${Number(error.records) + 1} is never closed.`);
    }
  }
  return [];
}
