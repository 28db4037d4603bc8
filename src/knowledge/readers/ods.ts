import { badRequest } from "../../errors.js";
import { checkExtent } from "../checks.js";
import { tidy } from "./bytes.js";
import { Body } from "./odt/body.js";
import { Styles, type TextFormat } from "./odt/styles.js";
import { xmlPart } from "./office-package.js";
import { oneLine } from "./rich/blocks.js";
import { Flow } from "./rich/flow.js";
import { Omissions } from "./rich/omissions.js";
import { MOST_COLUMNS, NOT_CALCULATED, Sheet, type SheetRow, Unshown } from "./tables/sheet.js";
import type { ReadContext, Section } from "./types.js";
import { childOf, childrenOf, streamXml, textOf, type XmlElement, type XmlNode } from "./xml-tree.js";
import { Zip } from "./zip.js";

const WANTED = ["office:automatic-styles", "table:table-column", "table:table-row", "table:shapes"];
const VALUES = ["string-value", "date-value", "time-value", "boolean-value", "value"].map((name) => `office:${name}`);

interface Workbook {
  styles: Styles;
  body: Body;
  unshown: Unshown;
}

function countOf({ attributes }: XmlElement, what: string): number {
  return Math.max(1, Math.trunc(Number(attributes[`table:number-${what}`])) || 1);
}

function isHidden({ attributes }: XmlElement): boolean {
  return (attributes["table:visibility"] ?? "visible") !== "visible";
}

function tableOf(element: XmlElement | undefined): XmlElement | undefined {
  return !element || element.name === "table:table" ? element : tableOf(element.parent);
}

/** Reads one sheet's columns and rows, in their order. The file holds each cell's text as it is shown. */
class SheetReader {
  /** The style of the cells that name none, by column. */
  readonly #columnStyles: (string | undefined)[] = [];
  #rows = 0;

  constructor(
    readonly sheet: Sheet,
    private readonly workbook: Workbook,
  ) {}

  *read(element: XmlElement): Generator<Section> {
    if (element.name === "table:table-row") return yield* this.#row(element);
    if (element.name === "table:shapes") return this.#shapes(element);
    const first = this.#columnStyles.length;
    this.#columnStyles.length = Math.min(MOST_COLUMNS, first + countOf(element, "columns-repeated"));
    this.#columnStyles.fill(element.attributes["table:default-cell-style-name"], first);
    if (isHidden(element)) this.sheet.hideColumns(first, this.#columnStyles.length - 1);
  }

  #shapes(container: XmlElement, row?: number): void {
    this.sheet.addLoose(oneLine(this.workbook.body.blocksOf(container)), row);
  }

  *#row(element: XmlElement): Generator<Section> {
    const row: SheetRow = { number: this.#rows + 1, cells: [], hidden: isHidden(element), bold: true };
    let column = 0;
    for (const cell of childrenOf(element)) {
      const end = Math.min(MOST_COLUMNS, column + countOf(cell, "columns-repeated"));
      if (cell.name === "table:table-cell") this.#cell(cell, row, column, end);
      column = end;
    }
    const repeats = countOf(element, "rows-repeated");
    this.#rows += repeats;
    // The empty rest of a sheet is one row that repeats a million times.
    const written = row.cells.length > 0 || (row.hidden && repeats < MOST_COLUMNS) ? repeats : 1;
    checkExtent(0, written);
    for (let offset = 0; offset < written; offset++) {
      yield* this.sheet.add({ ...row, number: row.number + offset, cells: row.cells.slice() });
    }
  }

  #cell(cell: XmlElement, row: SheetRow, column: number, end: number): void {
    const { attributes } = cell;
    const { styles, body } = this.workbook;
    const [across, down] = [countOf(cell, "columns-spanned"), countOf(cell, "rows-spanned")];
    if (across > 1 || down > 1) {
      this.sheet.merge({ top: row.number, left: column, bottom: row.number + down - 1, right: column + across - 1 });
    }
    for (const child of childrenOf(cell)) {
      if (child.name.startsWith("draw:") && !row.hidden) this.#shapes({ ...cell, children: [child] }, row.number);
      const text = child.name === "office:annotation" && oneLine(body.blocksOf(child));
      if (text) row.comments = [...(row.comments ?? []), { column, text }];
    }
    const style =
      attributes["table:style-name"] ??
      cell.parent?.attributes["table:default-cell-style-name"] ??
      this.#columnStyles[column];
    const text = this.#textOf(cell, style);
    if (!text) return;
    for (let at = column; at < end; at++) row.cells[at] = text;
    row.bold &&= styles
      .chain("table-cell", style)
      .some((one) => childOf(one, "style:text-properties")?.attributes["fo:font-weight"] === "bold");
  }

  #textOf(cell: XmlElement, style: string | undefined): string {
    const { styles, unshown } = this.workbook;
    const paragraphs = childrenOf(cell, "text:p");
    const look = styles.format("table-cell", style, {});
    if (paragraphs.length === 0) {
      // LibreOffice writes no text for a value that its format hides, and some libraries write none at all.
      const value = VALUES.map((name) => cell.attributes[name]).find((one) => one !== undefined);
      if (value !== undefined && cell.attributes["calcext:value-type"]) {
        if (value && value !== "0") unshown.omissions.add("hidden text");
        return "";
      }
      return value ?? (cell.attributes["table:formula"] && !cell.attributes["office:value-type"] ? NOT_CALCULATED : "");
    }
    const isPlain =
      !look.struck &&
      !look.shift &&
      paragraphs.every(({ children }) => children.every((node) => typeof node === "string"));
    const text = (isPlain ? paragraphs.map(textOf) : paragraphs.map((paragraph) => this.#lineOf(paragraph, look)))
      .join("\n")
      .trim();
    return /[^\n -~]/.test(text) ? tidy(text) : text;
  }

  #lineOf(paragraph: XmlElement, cellLook: TextFormat): string {
    const { styles, unshown } = this.workbook;
    const flow = new Flow(unshown.omissions);
    const write = (node: XmlNode, look: TextFormat): void => {
      if (typeof node === "string") flow.text(node, look);
      else if (/^text:(?:s|tab|line-break)$/.test(node.name)) flow.text(" ");
      else
        for (const child of node.children)
          write(child, styles.format("text", node.attributes["text:style-name"], look));
    };
    write(paragraph, cellLook);
    return oneLine(flow.finish());
  }
}

export async function* readOds(bytes: Uint8Array, context: ReadContext): AsyncGenerator<Section> {
  const zip = new Zip(bytes);
  if (!(zip.text("mimetype") ?? "spreadsheet").includes("spreadsheet")) {
    throw badRequest("It is not an OpenDocument spreadsheet. Check its extension.");
  }
  const common = childOf(xmlPart(zip, "styles.xml"), "office:styles");
  const unshown = new Unshown(new Omissions());
  const workbookWith = (automatic?: XmlElement): Workbook => {
    const styles = new Styles(common, automatic);
    return { styles, body: new Body(zip, styles, unshown.omissions), unshown };
  };
  let workbook = workbookWith();
  let table: XmlElement | undefined;
  let reader: SheetReader | undefined;
  for await (const element of streamXml(zip.pieces("content.xml"), WANTED)) {
    if (element.name === "office:automatic-styles") workbook = workbookWith(element);
    if (tableOf(element) !== table) {
      yield* reader?.sheet.end() ?? [];
      table = tableOf(element);
      const { "table:name": name = "", "table:style-name": style } = table?.attributes ?? {};
      const properties = childOf(workbook.styles.chain("table", style)[0], "style:table-properties");
      const isShown = properties?.attributes["table:display"] !== "false";
      if (!isShown) unshown.counts["hidden sheet"]++;
      // The cached data of a link to another file is a table too.
      const isSheet = isShown && table?.parent?.name === "office:spreadsheet";
      reader = isSheet ? new SheetReader(new Sheet(name, unshown, context.note), workbook) : undefined;
    }
    for (const section of reader?.read(element) ?? []) yield section;
  }
  yield* reader?.sheet.end() ?? [];
  unshown.report(context);
}
