import { badRequest } from "../../../errors.js";
import { blocksOfText } from "../drawing/text.js";
import { type Relationship, relationshipsOf, xmlPart } from "../office-package.js";
import { oneLine } from "../rich/blocks.js";
import { Omissions } from "../rich/omissions.js";
import { MOST_COLUMNS, type Range, Sheet, type SheetRow, Unshown } from "../tables/sheet.js";
import type { ReadContext, Section } from "../types.js";
import { childOf, childrenOf, descendantsOf, streamXml, textOf, type XmlElement } from "../xml-tree.js";
import { Zip } from "../zip.js";
import { Cells, isOn, richTextOf, shownText } from "./cells.js";

type Comments = Map<number, NonNullable<SheetRow["comments"]>>;

const MERGE = /<(?:\w+:)?mergeCell\s[^<>]*?ref=["']([A-Z]+\d+):([A-Z]+\d+)["']/g;

/** Of a reference such as "AB12". */
function columnOf(reference: string): number {
  let column = 0;
  for (let at = 0; reference.charCodeAt(at) >= 65; at++) column = column * 26 + reference.charCodeAt(at) - 64;
  return column - 1;
}

function rowOf(reference: string): number {
  return Number(reference.replace(/^\D+/, ""));
}

function targetOf(relationships: Relationship[], type: string): string | undefined {
  return relationships.find((one) => one.type === type)?.target;
}

/** Merged ranges are listed after the rows that they apply to, so they take a quick pass of their own. */
async function* mergesOf(pieces: AsyncIterable<string>): AsyncGenerator<Range> {
  let rest = "";
  for await (const piece of pieces) {
    const text = rest + piece;
    const end = Math.max(text.lastIndexOf(">") + 1, text.length - 1000);
    rest = text.slice(end);
    for (const [, from = "", to = ""] of text.includes("mergeCell") ? text.slice(0, end).matchAll(MERGE) : []) {
      yield { top: rowOf(from), left: columnOf(from), bottom: rowOf(to), right: columnOf(to) };
    }
  }
}

/** By row. A thread of comments is also stored as a plain one, with a notice for old versions of Excel. */
function commentsOf(zip: Zip, related: Relationship[], omissions: Omissions): Comments {
  const threaded = childrenOf(xmlPart(zip, targetOf(related, "threadedComment")), "threadedComment");
  const inThreads = new Set(threaded.map(({ attributes }) => attributes.ref));
  const plain = descendantsOf(xmlPart(zip, targetOf(related, "comments")), "comment");
  const comments: Comments = new Map();
  for (const comment of [...threaded, ...plain.filter(({ attributes }) => !inThreads.has(attributes.ref))]) {
    const { ref = "" } = comment.attributes;
    const body = childOf(comment, "text");
    const text = shownText(comment.name === "comment" ? richTextOf(body) : textOf(body), {}, omissions).replace(
      /\s+/g,
      " ",
    );
    if (text) comments.set(rowOf(ref), [...(comments.get(rowOf(ref)) ?? []), { column: columnOf(ref), text }]);
  }
  return comments;
}

/** Reads text boxes, and counts the rest. */
function addDrawing(zip: Zip, part: string | undefined, sheet: Sheet, omissions: Omissions): void {
  const visit = (element: XmlElement): void => {
    if (/(?:^|:)pic$/.test(element.name)) omissions.count("picture");
    else if (/(?:^|:)txBody$/.test(element.name)) sheet.addLoose(oneLine(blocksOfText(element, omissions)));
    else if (element.name !== "mc:Fallback") childrenOf(element).forEach(visit);
  };
  const drawing = xmlPart(zip, part);
  if (!drawing) return;
  visit(drawing);
  for (const { type } of relationshipsOf(zip, part)) {
    if (type === "diagramData") omissions.count("diagram");
    // Its data is in the sheets already.
    if (/^chart/.test(type)) omissions.count("chart");
  }
}

function sheetRow(element: XmlElement, previous: number, cells: Cells): SheetRow {
  const { r, hidden, ht } = element.attributes;
  const row: SheetRow = {
    number: Number(r) || previous + 1,
    cells: [],
    hidden: isOn(hidden) || ht === "0",
    bold: true,
  };
  let column = -1;
  for (const cell of childrenOf(element, "c")) {
    column = cell.attributes.r ? columnOf(cell.attributes.r) : column + 1;
    const text = column >= 0 && column < MOST_COLUMNS ? cells.textOf(cell) : "";
    if (!text) continue;
    row.cells[column] = text;
    row.bold &&= cells.isBold(cell);
  }
  return row;
}

async function* readSheet(
  zip: Zip,
  part: string,
  sheet: Sheet,
  cells: Cells,
  omissions: Omissions,
): AsyncGenerator<Section> {
  const related = relationshipsOf(zip, part);
  const comments = commentsOf(zip, related, omissions);
  for await (const range of mergesOf(zip.pieces(part))) sheet.merge(range);
  let number = 0;
  for await (const element of streamXml(zip.pieces(part), ["col", "row"])) {
    if (element.name === "row") {
      const row = sheetRow(element, number, cells);
      number = row.number;
      row.comments = comments.get(number);
      for (const section of sheet.add(row)) yield section;
      comments.delete(number);
    } else {
      const { min, max, hidden, width } = element.attributes;
      if (isOn(hidden) || width === "0") sheet.hideColumns(Number(min) - 1, Number(max) - 1);
    }
  }
  for (const [row, list] of comments) for (const { text } of list) sheet.addLoose(`[Comment: ${text}]`, row);
  addDrawing(zip, targetOf(related, "drawing"), sheet, omissions);
  for (const { type } of related) if (type === "oleObject" || type === "package") omissions.count("embedded object");
  yield* sheet.end();
}

export async function* readXlsx(bytes: Uint8Array, context: ReadContext): AsyncGenerator<Section> {
  const zip = new Zip(bytes);
  const part = targetOf(relationshipsOf(zip), "officeDocument") ?? "xl/workbook.xml";
  const workbook = part.endsWith(".bin") ? undefined : xmlPart(zip, part);
  if (workbook?.name !== "workbook") throw badRequest("It is not an XLSX workbook. Check its extension.");
  const related = relationshipsOf(zip, part);
  const omissions = new Omissions();
  const unshown = new Unshown(omissions);
  const settings = {
    from1904: isOn(childOf(workbook, "workbookPr")?.attributes.date1904),
    recalculatesOnLoad: isOn(childOf(workbook, "calcPr")?.attributes.fullCalcOnLoad),
  };
  const cells = new Cells(xmlPart(zip, targetOf(related, "styles")), settings, omissions, context.note);
  const strings = targetOf(related, "sharedStrings");
  if (strings && zip.has(strings)) {
    for await (const item of streamXml(zip.pieces(strings), ["si"])) cells.strings.push(richTextOf(item));
  }

  for (const { attributes } of descendantsOf(workbook, "sheet")) {
    const { name = "", state = "visible", "r:id": id } = attributes;
    const target = related.find((one) => one.id === id)?.target ?? "";
    if (state === "visible") yield* readSheet(zip, target, new Sheet(name, unshown, context.note), cells, omissions);
    else unshown.counts["hidden sheet"]++;
  }
  unshown.report(context);
}
