import { fileURLToPath } from "node:url";
import { zipSync } from "fflate";
import { inNewProcess } from "../support/measure.js";
import { prose } from "../support/prose.js";

export type Run = Record<"ms" | "written" | "chunks" | "pause" | "rss" | "workerRss", number>;

export function runAlone(method: "ingest" | "add", path: string, database: string): Run {
  return inNewProcess(fileURLToPath(new URL("run.mjs", import.meta.url)), method, path, database);
}

const { message, word } = prose(1);
const paragraph = (): string => Array.from({ length: 4 }, message).join(" ");
const COLUMNS = ["id", "customer", "city", "date", "amount", "note"];
const order = (n: number): string[] =>
  `${n},Customer ${n},Town ${n % 977},2024-03-05,${n % 9000}.50,asked about order ${n * 7} and ${word()}`.split(",");

function partsOf(bytes: number, part: (n: number) => string): string[] {
  const parts: string[] = [];
  for (let length = 0; length < bytes; length += parts.at(-1)?.length ?? 0) parts.push(part(parts.length));
  return parts;
}

const repeated = (bytes: number, part: (n: number) => string): string => partsOf(bytes, part).join("");

/** A zip of about this size, going by how well a small one packs. */
function zipped(bytes: number, parts: (xmlBytes: number) => Record<string, string>): Uint8Array {
  const pack = (xmlBytes: number): Uint8Array =>
    zipSync(Object.fromEntries(Object.entries(parts(xmlBytes)).map(([name, xml]) => [name, Buffer.from(xml)])), {
      level: 1,
    });
  return pack((bytes * 2e6) / pack(2e6).length);
}

function pdf(bytes: number): string {
  const lines = (): string => repeated(3500, () => `(${message().slice(0, 90)}) '\n`);
  const pages = partsOf(bytes, () => `BT /F 10 Tf 12 TL 40 800 Td\n${lines()}ET`);
  const objects = [
    "<</Type/Catalog/Pages 2 0 R>>",
    `<</Type/Pages/Count ${pages.length}/MediaBox[0 0 595 842]/Kids[${pages.map((_, n) => `${4 + 2 * n} 0 R`).join(" ")}]>>`,
    "<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>",
    ...pages.flatMap((content, n) => [
      `<</Type/Page/Parent 2 0 R/Resources<</Font<</F 3 0 R>>>>/Contents ${5 + 2 * n} 0 R>>`,
      `<</Length ${content.length}>>\nstream\n${content}\nendstream`,
    ]),
  ];
  let [body, table] = ["%PDF-1.4\n", `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n`];
  for (const [n, object] of objects.entries()) {
    table += `${String(body.length).padStart(10, "0")} 00000 n \n`;
    body += `${n + 1} 0 obj\n${object}\nendobj\n`;
  }
  return `${body}${table}trailer\n<</Size ${objects.length + 1}/Root 1 0 R>>\nstartxref\n${body.length}\n%%EOF`;
}

const sheetRow = (cells: string[]): string =>
  `<row>${cells.map((cell) => `<c${Number.isNaN(Number(cell)) ? ' t="str"' : ""}><v>${cell}</v></c>`).join("")}</row>`;

/** By extension, a file of about so many bytes. Each call gives other words. */
export const FILES: Record<string, (bytes: number) => string | Uint8Array> = {
  csv: (bytes) => `${COLUMNS}\n${repeated(bytes, (n) => `${order(n)}\n`)}`,
  jsonl: (bytes) => repeated(bytes, (id) => `${JSON.stringify({ id, note: message() })}\n`),
  md: (bytes) => repeated(bytes, () => `## ${word()}\n\n${paragraph()}\n\n`),
  html: (bytes) => repeated(bytes, () => `<h2>${word()}</h2><p>${paragraph()}</p>`),
  pdf,
  docx: (bytes) =>
    zipped(bytes, (xmlBytes) => ({
      "word/document.xml": `<w:document><w:body>${repeated(xmlBytes, () => `<w:p><w:r><w:t>${paragraph()}</w:t></w:r></w:p>`)}</w:body></w:document>`,
    })),
  xlsx: (bytes) =>
    zipped(bytes, (xmlBytes) => ({
      "xl/workbook.xml": '<workbook><sheets><sheet name="Orders" r:id="a"/></sheets></workbook>',
      "xl/_rels/workbook.xml.rels": '<Relationships><Relationship Id="a" Target="sheet.xml"/></Relationships>',
      "xl/sheet.xml": `<worksheet>${sheetRow(COLUMNS)}${repeated(xmlBytes, (n) => sheetRow(order(n)))}</worksheet>`,
    })),
};
