import type { ByteSource } from "../bytes.js";
import { decodePieces } from "../decode.js";
import type { ReadContext, Section } from "../types.js";
import { commonest } from "./kinds.js";
import { type Dialect, Records } from "./records.js";
import { Table } from "./table.js";

/** Decimal commas tie with the true delimiter, so the comma comes late. */
const DELIMITERS = ["\t", ";", ",", "|"];
const SAMPLE_LENGTH = 200_000;
const SAMPLE_ROWS = 100;
const WHOLE_PART = /^[-+−]?\p{Sc}? ?(?:\d+|\d{1,3}(?:[. ]\d{3})+)$/u;
const FRACTION = /^\d{1,6}(?:\.\d\d)? ?(?:%|\p{Sc}|[A-Z]{3})?$/u;

/** Without the code fence of data that was copied from a chat. */
function* linesOf(pieces: Iterable<string>): Generator<string> {
  let fenced: boolean | undefined;
  for (const piece of pieces) {
    const lines = piece.split("\n");
    if (lines.at(-1) === "") lines.pop();
    for (const line of lines) {
      const opens = fenced === undefined && /^\s*```\w*$/.test(line);
      if (line) fenced ??= opens;
      if (!opens && !(fenced && line === "```")) yield line;
    }
  }
}

function sampleOf(lines: Iterable<string>): string[] {
  const sample: string[] = [];
  let length = 0;
  for (const line of lines) {
    sample.push(line);
    length += line.length + 1;
    if (length > SAMPLE_LENGTH) break;
  }
  return sample;
}

function firstRows(sample: string[], dialect: Dialect): string[][] {
  const rows: string[][] = [];
  for (const cells of new Records(sample.values(), dialect)) {
    if (cells.some(Boolean) && rows.push(cells) === SAMPLE_ROWS) break;
  }
  return rows;
}

/** The delimiter that gives the most rows the same number of columns. */
function delimiterOf(sample: string[], backslash: boolean, usual: string): string {
  let best = { delimiter: usual, share: 0.25 };
  for (const delimiter of DELIMITERS) {
    const rows = firstRows(sample, { delimiter, backslash });
    const split = rows.map((cells) => cells.length).filter((width) => width > 1);
    // Tables in one file may differ in width, and a delimiter that is in every row is likely whatever the widths.
    const share = ((commonest(split).share + 1) / 2) * (split.length / rows.length);
    if (split.length >= Math.min(2, rows.length) && share > best.share) best = { delimiter, share };
  }
  return best.delimiter;
}

/** Joins numbers that were split at their commas, if there is just one way to come to this width. */
function rejoined(cells: string[], width: number): string[] | undefined {
  const isSplit = (at: number): boolean => WHOLE_PART.test(cells[at] ?? "") && FRACTION.test(cells[at + 1] ?? "");
  const [forward, backward]: [number[], number[]] = [[], []];
  for (let at = 0; at < cells.length && forward.length < cells.length - width; at++)
    if (isSplit(at)) forward.push(at++);
  for (let at = cells.length - 2; at >= 0 && backward.length < forward.length; at--)
    if (isSplit(at)) backward.unshift(at--);
  if (forward.length !== cells.length - width || forward.join() !== backward.join()) return undefined;
  return cells.flatMap((cell, at) =>
    forward.includes(at - 1) ? [] : forward.includes(at) ? `${cell},${cells[at + 1]}` : cell,
  );
}

/** The header's width, if the rows that are wider than it all look as if their numbers have unquoted commas. */
function widthWithDecimalCommas(rows: string[][]): number | undefined {
  const [header = [], ...body] = rows;
  const wider = body.filter((cells) => cells.length > header.length);
  const hasFractions = wider.some((cells) => cells.some((cell, at) => at > 0 && /^\d\d\D*$/.test(cell)));
  const fits = wider.length > 0 && wider.every((cells) => rejoined(cells, header.length));
  return fits && (hasFractions || header.length === 1) ? header.length : undefined;
}

export async function* readCsv(source: ByteSource, context: ReadContext): AsyncGenerator<Section> {
  const pieces = await decodePieces(source, context);
  const sample = sampleOf(linesOf(pieces));
  const declared = /^"?sep=(.)"?$/i.exec(sample[0] ?? "")?.[1];
  // In strict CSV, a quote after a backslash is doubled or ends its cell.
  const backslash =
    sample.some((line) => /\\"[^",;\t|\s]/.test(line)) && !sample.some((line) => /\\""[^,;\t|]/.test(line));
  const delimiter = declared ?? delimiterOf(sample, backslash, context.extension === "csv" ? "," : "\t");
  const width =
    delimiter === "," && !declared ? widthWithDecimalCommas(firstRows(sample, { delimiter, backslash })) : undefined;
  if (width)
    context.note(
      "Some rows have more cells than the header. Their commas between digits were read as part of numbers.",
    );

  const lines = linesOf(pieces);
  if (declared) lines.next();
  const records = new Records(lines, { delimiter, backslash });
  const table = new Table(context.note);
  let [number, last] = [0, 0];
  for (const record of records) {
    number++;
    if (!record.some(Boolean)) continue;
    const cells = (width && record.length > width && rejoined(record, width)) || record;
    for (const section of table.add({ number, cells, afterGap: number > last + 1 })) yield section;
    last = number;
  }
  yield* table.end();
  if (records.strayQuoteAt) {
    context.note(
      `A quote in row ${records.strayQuoteAt} is not closed in that row, and was read as an ordinary character.`,
    );
  }
}
