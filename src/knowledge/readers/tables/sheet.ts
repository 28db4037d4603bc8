import type { Omissions } from "../rich/omissions.js";
import type { ReadContext, Section } from "../types.js";
import type { Row } from "./layout.js";
import { Table } from "./table.js";

export const MOST_COLUMNS = 16_384;
/** Stands for the result of a formula, where the file does not hold it. */
export const NOT_CALCULATED = "[not calculated]";

/** Rows count from 1 and columns from 0. Both ends belong to it. */
export interface Range {
  top: number;
  left: number;
  bottom: number;
  right: number;
}

export interface SheetRow extends Pick<Row, "number" | "cells" | "bold" | "comments"> {
  hidden?: boolean;
}

/** What a workbook holds that its text does not. */
export class Unshown {
  readonly counts = { "hidden sheet": 0, "hidden or filtered row": 0, "hidden column": 0 };
  uncalculated = 0;

  constructor(readonly omissions: Omissions) {}

  report(context: ReadContext): void {
    const counted = (count: number, what: string): string => `${count} ${what}${count > 1 ? "s" : ""}`;
    const hidden = Object.entries(this.counts).flatMap(([what, count]) => (count > 0 ? counted(count, what) : []));
    if (hidden.length > 0) context.note(`Left out: ${hidden.join(", ")}.`);
    if (this.uncalculated > 0) {
      const formulas = counted(this.uncalculated, "formula");
      context.note(`It has ${formulas} with no saved result. Open it in a spreadsheet program and save it again.`);
    }
    this.omissions.report(context);
  }
}

/** One sheet as it is shown: merged cells cover their ranges, and hidden rows and columns are gone. */
export class Sheet {
  readonly #table: Table;
  readonly #hiddenColumns = new Set<number>();
  readonly #leftOutColumns = new Set<number>();
  readonly #mergesByTop = new Map<number, Range[]>();
  #merges: (Range & { text: string; shown?: boolean })[] = [];
  readonly #loose: Section[] = [];
  #last = 0;
  #gap = false;

  constructor(
    readonly name: string,
    private readonly unshown: Unshown,
    note: ReadContext["note"],
  ) {
    this.#table = new Table(note, name);
  }

  hideColumns(first: number, last: number): void {
    for (let column = first; column <= Math.min(last, MOST_COLUMNS); column++) this.#hiddenColumns.add(column);
  }

  /** Call it before the range's first row is added. */
  merge(range: Range): void {
    const ranges = this.#mergesByTop.get(range.top) ?? [];
    ranges.push({ ...range, right: Math.min(range.right, MOST_COLUMNS) });
    this.#mergesByTop.set(range.top, ranges);
  }

  /** Text that stands in no cell, such as that of a text box. */
  addLoose(text: string, row?: number): void {
    if (text) this.#loose.push({ text, sheet: this.name, row });
  }

  add(row: SheetRow): Section[] {
    const { number, cells, hidden, bold } = row;
    this.#gap ||= number > this.#last + 1;
    this.#last = number;
    this.#merges = this.#merges.filter(({ bottom }) => bottom >= number);
    for (const range of this.#mergesByTop.get(number) ?? [])
      this.#merges.push({ ...range, text: cells[range.left] ?? "" });
    this.#mergesByTop.delete(number);
    if (hidden) {
      if (cells.some(Boolean)) this.unshown.counts["hidden or filtered row"]++;
      return [];
    }

    for (const { left, right } of this.#merges) cells.fill("", left, right + 1);
    for (const [column, cell] of this.#hiddenColumns.size > 0 ? cells.entries() : []) {
      if (!cell || !this.#hiddenColumns.has(column)) continue;
      this.#leftOutColumns.add(column);
      cells[column] = "";
    }
    const comments = row.comments?.filter(({ column }) => !this.#hiddenColumns.has(column));
    if (!cells.some(Boolean) && this.#merges.every(({ shown, text }) => shown || !text)) {
      for (const { text } of comments ?? []) this.addLoose(`[Comment: ${text}]`, number);
      this.#gap ||= this.#merges.length === 0;
      return [];
    }
    const merged = this.#spreadMerges(cells);
    if (!cells.some(Boolean)) return [];
    const afterGap = this.#gap;
    this.#gap = false;
    for (const cell of cells) if (cell === NOT_CALCULATED) this.unshown.uncalculated++;
    return this.#table.add({
      number,
      cells: Array.from(cells, (cell) => cell ?? ""),
      bold,
      comments,
      merged,
      afterGap,
    });
  }

  end(): Section[] {
    this.unshown.counts["hidden column"] += this.#leftOutColumns.size;
    return [...this.#table.end(), ...this.#loose];
  }

  #spreadMerges(cells: string[]): Set<number> | undefined {
    let merged: Set<number> | undefined;
    for (const range of this.#merges.filter(({ text }) => text)) {
      range.shown = true;
      for (let column = range.left, begun = false; column <= range.right; column++) {
        if (begun) merged = (merged ?? new Set<number>()).add(column);
        if (this.#hiddenColumns.has(column)) continue;
        cells[column] = range.text;
        begun = true;
      }
    }
    return merged;
  }
}
