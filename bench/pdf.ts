// Pages a second of the PDF reader, once it is warm. Usage: tsx bench/pdf.ts file.pdf…
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { readPdf } from "../src/knowledge/readers/pdf.js";
import type { ReadContext } from "../src/knowledge/readers/types.js";
import { machine } from "./support/measure.js";

const context = { extension: "pdf", note() {}, unread() {} } as unknown as ReadContext;
const files = process.argv.slice(2).map((path) => ({ file: basename(path), bytes: readFileSync(path) }));
if (!files[0]) throw new Error("Name one or more PDF files.");
await readPdf(files[0].bytes, context);

const rows = [];
for (const { file, bytes } of files) {
  const start = performance.now();
  const pages = (await readPdf(bytes, context)).length;
  rows.push({ file, pages, "pages a second": Math.round((1000 * pages) / (performance.now() - start)) });
}
console.log(machine());
console.table(rows);
