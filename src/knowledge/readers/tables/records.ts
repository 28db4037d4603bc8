import { checkExtent } from "../../checks.js";
import { kindOf } from "./kinds.js";

/** A quote that is still open after so much text is taken for a stray one. */
const LONGEST_OPEN_QUOTE = 8 * 2 ** 20;

export interface Dialect {
  delimiter: string;
  /** Quotes inside a cell are written \" and not "". */
  backslash: boolean;
}

/**
 * Splits lines into records. Parsers of strict CSV either stop at a stray quote or let it swallow the rows after it.
 * This one looks ahead, and takes such a quote for an ordinary character.
 */
export class Records {
  /** The first record in which a quote was found to be stray. */
  strayQuoteAt?: number;
  #count = 0;
  #width = 0;
  /** Lines that were looked at, the nearest first. */
  #ahead: string[] = [];
  #next = 0;

  constructor(
    private readonly lines: Iterator<string>,
    private readonly dialect: Dialect,
  ) {}

  *[Symbol.iterator](): Generator<string[]> {
    for (let line = this.#peek(0); line !== undefined; line = this.#peek(0)) {
      this.#count++;
      const cells = line.includes('"') ? this.#withQuotes() : this.#split(line);
      if (++this.#next === this.#ahead.length) [this.#ahead, this.#next] = [[], 0];
      if (cells.length > 1) this.#width = cells.length;
      yield cells.map((cell) => cell.trim());
    }
  }

  #peek(offset: number): string | undefined {
    while (this.#ahead.length <= this.#next + offset) {
      const { done, value } = this.lines.next();
      if (done) return undefined;
      checkExtent(value.length);
      this.#ahead.push(value);
    }
    return this.#ahead[this.#next + offset];
  }

  #split(line: string): string[] {
    return line.split(this.dialect.delimiter);
  }

  #withQuotes(): string[] {
    const { delimiter } = this.dialect;
    const cells: string[] = [];
    for (let at = 0; ; at++) {
      let line = this.#peek(0) as string;
      let start = at;
      while (line[start] === " ") start++;
      // Exports write ="007" to keep Excel from dropping the zeros.
      if (line.startsWith('="', start)) start++;
      const quoted = line[start] === '"' ? this.#quoted(start + 1) : undefined;
      if (quoted) {
        this.#next += quoted.lines;
        line = this.#peek(0) as string;
        cells.push(quoted.text);
        at = quoted.end;
      } else {
        const end = line.indexOf(delimiter, at);
        cells.push(line.slice(at, end < 0 ? undefined : end));
        at = end < 0 ? line.length : end;
      }
      if (at >= line.length) return cells;
    }
  }

  /** The cell whose text begins at `from`, how many line ends it holds, and where its delimiter stands. */
  #quoted(from: number): { text: string; lines: number; end: number } | undefined {
    const { delimiter, backslash } = this.dialect;
    let text = "";
    let hasInnerQuote = false;
    for (let lines = 0, at = from; text.length < LONGEST_OPEN_QUOTE; lines++, at = 0) {
      const line = this.#peek(lines);
      if (line === undefined) break;
      for (let quote = line.indexOf('"', at); quote >= 0; quote = line.indexOf('"', at)) {
        let slashes = 0;
        while (backslash && quote - slashes > at && line[quote - slashes - 1] === "\\") slashes++;
        text += line.slice(at, quote - Math.ceil(slashes / 2));
        at = quote + 1;
        let end = at;
        while (line[end] === " ") end++;
        if (slashes % 2 === 1 || (!backslash && line[at] === '"' && ++at)) {
          text += '"';
        } else if (end === line.length || line[end] === delimiter) {
          return lines > 0 && this.#areRows(lines) ? this.#stray() : { text, lines, end };
        } else if (
          lines > 0 ? quote === 0 || line[quote - 1] === delimiter : hasInnerQuote && line[quote - 1] === delimiter
        ) {
          // It opens a later cell.
          return lines > 0 ? this.#stray() : undefined;
        } else {
          text += '"';
          hasInnerQuote = true;
        }
      }
      // As in: "Big" pipe
      if (lines === 0 && hasInnerQuote && this.#split(line).length === this.#width) return undefined;
      text += `${line.slice(at)}\n`;
    }
    return this.#stray();
  }

  /** Whether the lines that a quoted cell would span are each a whole row. Prose has a space after its commas. */
  #areRows(count: number): boolean {
    const first = this.#split(this.#peek(0) as string);
    if (first.length < 2 || first.length !== this.#width) return false;
    for (let offset = 1; offset <= count; offset++) {
      const cells = this.#split(this.#peek(offset) as string);
      const isProse = cells.some((cell) => cell.startsWith(" "));
      if (cells.length !== first.length || isProse || kindOf(cells[0]) !== kindOf(first[0])) return false;
    }
    return true;
  }

  #stray(): undefined {
    this.strayQuoteAt ??= this.#count;
    return undefined;
  }
}
