import type { Label } from "./judge.js";
import { secretAt } from "./reading.js";
import { matchAt, type Secret, textBefore } from "./secret.js";

/** A label that may stand at the head of a column. */
export interface Heading {
  label: Label;
  end: number;
}

const CELL_END = /[*`"]{0,2}(?: {0,80}\||[,;\t\r\n]| {0,80}\r?\n)/y;

export const endsCell = (text: string, position: number): boolean => !!matchAt(CELL_END, text, position);

const LONGEST_HEADER = 400;
const LINE = /[^\n]*/y;
const RULE = /^(?=.*--)[ |:+-]+\r?$/;
const CSV_HEADER = /^"?\w[\w -]{0,30}"?(?:([,;\t])"?\w[\w -]{0,30}"?)+\r?$/;
const NAMES_ACCOUNT = /user|login|mail|account/i;

const lineAt = (text: string, start: number): string => matchAt(LINE, text, start)?.[0] ?? "";

/** The secret that fills a cell. One word of several is prose. */
function secretInCell(cell: string, label: Label, hasAccounts: boolean): Secret | undefined {
  const content = cell.trim();
  const secret = secretAt(content, 0, label, hasAccounts ? "colon" : "loose");
  if (!secret || content.slice(secret.end).includes(" ")) return undefined;
  const indent = cell.length - cell.trimStart().length;
  return { ...secret, start: indent + secret.start, end: indent + secret.end };
}

/** Reads the table whose header begins at `start`, if it is one, and tells where it ends. */
function readTable(text: string, start: number, headings: Heading[], found: Secret[]): number {
  const header = lineAt(text, start);
  let at = start + header.length + 1;
  const isDrawn = header.includes("|") && RULE.test(lineAt(text, at).slice(0, LONGEST_HEADER));
  const separator = isDrawn ? "|" : CSV_HEADER.exec(header.slice(0, LONGEST_HEADER))?.[1];
  if (!separator) return at;
  const width = header.split(separator).length;
  const labels = new Map(headings.map(({ label, end }) => [text.slice(start, end).split(separator).length - 1, label]));
  const hasAccounts = isDrawn && NAMES_ACCOUNT.test(header);
  if (isDrawn) at += lineAt(text, at).length + 1;
  while (at < text.length) {
    const cells = lineAt(text, at).split(isDrawn ? /(?<!\\)\|/ : separator);
    if (isDrawn ? cells.length < 2 : cells.length !== width) break;
    for (const [column, cell] of cells.entries()) {
      const label = labels.get(column);
      const secret = label && secretInCell(cell, label, hasAccounts);
      if (secret) found.push({ ...secret, start: at + secret.start, end: at + secret.end });
      at += cell.length + 1;
    }
  }
  return at;
}

/** The secrets under some headings, given in order, in Markdown, SQL output, CSV and tab-separated text. */
export function findInColumns(text: string, headings: Heading[]): Secret[] {
  const byLine = new Map<number, Heading[]>();
  for (const heading of headings) {
    const before = textBefore(text, heading.end, LONGEST_HEADER);
    const start = heading.end - before.length + before.lastIndexOf("\n") + 1;
    if (start > 0 && text[start - 1] !== "\n") continue;
    byLine.set(start, [...(byLine.get(start) ?? []), heading]);
  }
  const found: Secret[] = [];
  let read = 0;
  for (const [start, ofLine] of byLine) {
    if (start >= read) read = readTable(text, start, ofLine, found);
  }
  return found;
}
