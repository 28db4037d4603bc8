import { Parser } from "htmlparser2";
import { checkExtent, tooLarge } from "../checks.js";
import { tidy } from "./decode.js";

const UNSEEN = new Set("script style noscript template svg nav select iframe object canvas".split(" "));
const BLOCKS = new Set(
  "address article aside blockquote body caption dd details div dl dt fieldset figcaption figure footer form header hr main ol p pre section summary table td th tr ul h1 h2 h3 h4 h5 h6 li".split(
    " ",
  ),
);
/** The parser's time grows with the square of the depth. Browsers stop nesting at 512. */
const DEEPEST = 5000;
const WIDEST_SPAN = 100;
const MOST_CELLS = 5_000_000;
/** A cell longer than this is a page's layout, not data. */
const LONGEST_CELL = 2000;

interface Table {
  rows: string[][][];
  /** The blocks around the table. */
  outside: string[];
  /** For each column, a cell that reaches down into later rows. */
  spans: ({ cell: string[]; lastRow: number } | undefined)[];
  isLayout: boolean;
}

function renderTable({ rows, isLayout }: Table): string[] {
  const filled = rows.filter((cells) => cells.some((blocks) => blocks.length > 0));
  const width = filled.reduce((widest, cells) => Math.max(widest, cells.length), 0);
  const cells = [...new Set(filled.flat())];
  if (isLayout || width < 2 || cells.some((blocks) => blocks.join().length > LONGEST_CELL)) return cells.flat();

  // A cell across the whole first row is a title, and the column names are below it.
  const [first = []] = filled;
  const title = filled.length > 1 && new Set(first).size === 1 ? filled.shift()?.[0] : undefined;
  let length = 0;
  const lines = filled.map((row) => {
    const line = `| ${row.map((blocks) => blocks.join(" ").replace(/\s+/g, " ").replaceAll("|", "\\|")).join(" | ")} |`;
    length += line.length;
    checkExtent(length);
    return line;
  });
  return [...(title ?? []), lines.toSpliced(1, 0, `|${" --- |".repeat(width)}`).join("\n")];
}

/** Follows the parser's events and writes the blocks that a reader would see. */
class Writer {
  blocks: string[] = [];
  title = "";
  #text = "";
  #prefix = "";
  #depth = 0;
  #cells = 0;
  /** The depth of the outermost element of its kind that is open. */
  #unseenAt?: number;
  #codeAt?: number;
  #inTitle = false;
  /** For each open list, the number of its next item, if it is numbered. */
  readonly #lists: (number | undefined)[] = [];
  readonly #tables: Table[] = [];

  open(name: string, attributes: Record<string, string>): void {
    if (++this.#depth > DEEPEST) throw tooLarge(`It is nested deeper than the limit of ${DEEPEST} elements.`);
    const hidden = attributes.hidden === "" || attributes.hidden === "hidden" || attributes.role === "navigation";
    if (UNSEEN.has(name) || hidden) this.#unseenAt ??= this.#depth;
    if (this.#unseenAt) return;
    if (name === "br") this.#text += "\n";
    if (this.#codeAt) return;
    if (BLOCKS.has(name)) this.endBlock();

    const table = this.#tables.at(-1);
    if (name === "title") this.#inTitle = true;
    else if (name === "img" && attributes.alt) this.write(` ${attributes.alt} `);
    else if (name === "pre") this.#codeAt = this.#depth;
    else if (name === "ul" || name === "ol")
      this.#lists.push(name === "ol" ? Number(attributes.start) || 1 : undefined);
    else if (name === "li") this.#startItem();
    else if (/^h[1-6]$/.test(name)) this.#prefix = `${"#".repeat(Number(name[1]))} `;
    else if (name === "tr") table?.rows.push([]);
    else if (table && (name === "td" || name === "th")) this.#startCell(table, attributes);
    else if (name === "table") {
      if (table) table.isLayout = true;
      this.#tables.push({ rows: [], outside: this.blocks, spans: [], isLayout: false });
    }
  }

  close(name: string): void {
    const depth = this.#depth--;
    if (this.#unseenAt) {
      if (this.#unseenAt === depth) this.#unseenAt = undefined;
      return;
    }
    if (this.#codeAt) {
      if (this.#codeAt === depth) this.#endCode();
      return;
    }
    if (BLOCKS.has(name)) this.endBlock();
    if (name === "title") this.#inTitle = false;
    else if (name === "ul" || name === "ol") this.#lists.pop();
    else if (/^(?:h[1-6]|li)$/.test(name)) this.#prefix = "";
    else if (name === "table") this.#endTable();
  }

  write(text: string): void {
    if (this.#unseenAt) return;
    if (this.#inTitle) this.title += text;
    else this.#text += this.#codeAt ? text : text.replace(/\s+/g, " ");
  }

  endBlock(): void {
    const isHeading = this.#prefix.startsWith("#");
    const text = this.#text.replace(/\s+/g, (space) => (!isHeading && space.includes("\n") ? "\n" : " ")).trim();
    this.#text = "";
    if (!text) return;
    // Text that looks like a heading or a fence must not become one. Sites end headings with a link sign.
    const safe = isHeading ? text.replace(/ ?[¶#]$/, "") : text.replace(/^(?=#{1,6} |```|~~~|[=-]{2,}$)/gm, "\\");
    this.blocks.push(this.#prefix + safe);
    this.#prefix = "";
  }

  #startItem(): void {
    const number = this.#lists.at(-1);
    if (number !== undefined) this.#lists[this.#lists.length - 1] = number + 1;
    const indent = "  ".repeat(Math.min(Math.max(this.#lists.length - 1, 0), 8));
    this.#prefix = `${indent}${number === undefined ? "-" : `${number}.`} `;
  }

  /** A cell that spans is repeated, so that every value stays under its column's name. */
  #startCell({ rows, spans }: Table, { colspan, rowspan }: Record<string, string>): void {
    if (rows.length === 0) rows.push([]);
    const row = rows.at(-1) ?? [];
    const before = row.length;
    for (let span = spans[row.length]; span && span.lastRow >= rows.length; span = spans[row.length])
      row.push(span.cell);
    this.blocks = [];
    for (let left = Math.min(Math.max(Number(colspan) || 1, 1), WIDEST_SPAN); left > 0; left--) {
      spans[row.length] = { cell: this.blocks, lastRow: rows.length + Math.min(Number(rowspan) || 1, WIDEST_SPAN) - 1 };
      row.push(this.blocks);
    }
    this.#cells += row.length - before;
    if (this.#cells > MOST_CELLS)
      throw tooLarge(`Its tables pass the limit of ${MOST_CELLS.toLocaleString("en")} cells.`);
  }

  #endTable(): void {
    const table = this.#tables.pop();
    if (!table) return;
    this.blocks = table.outside;
    for (const block of renderTable(table)) this.blocks.push(block);
  }

  #endCode(): void {
    const code = this.#text.replace(/^\n+/, "").trimEnd();
    const longest = (code.match(/`{3,}/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
    const fence = "`".repeat(longest + 1);
    if (code) this.blocks.push(`${fence}\n${code}\n${fence}`);
    this.#text = "";
    this.#codeAt = undefined;
  }
}

/** Keeps what chunking follows: headings, paragraphs, lists, tables and code. */
export function htmlToMarkdown(html: string): { markdown: string; title: string } {
  const writer = new Writer();
  new Parser(
    {
      onopentag: (name, attributes) => writer.open(name, attributes),
      onclosetag: (name) => writer.close(name),
      ontext: (text) => writer.write(text),
    },
    { recognizeSelfClosing: true },
  ).end(html);
  writer.endBlock();
  return { markdown: tidy(writer.blocks.join("\n\n")), title: writer.title.replace(/\s+/g, " ").trim() };
}
