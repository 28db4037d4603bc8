// Writes the CMaps of Chinese, Japanese and Korean fonts as a module, so that a bundled app needs no files beside it.
// Usage: npm pack pdfjs-dist && tar xf pdfjs-dist-*.tgz && node scripts/pack-cmaps.mjs package/cmaps
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { brotliCompressSync } from "node:zlib";

const folder = process.argv[2];
// The PDF standard predefines no UTF-8 or UTF-32 CMap, and those are half of the bytes.
const files = readdirSync(folder).filter((name) => name.endsWith(".bcmap") && !/UTF(8|32)/.test(name));
const contents = files.map((name) => readFileSync(join(folder, name)));
const licence = readFileSync(join(folder, "LICENSE"), "utf8").replace(/^%%Copyright:[ -]*/gm, "");
writeFileSync(
  "src/knowledge/readers/pdf/cmap-data.ts",
  `// Written by scripts/pack-cmaps.mjs from Adobe's CMaps, as PDF.js packs them.
/*! ${licence.trim()} */

/** Each file's name and length, in the order of the data. */
export const INDEX: string =
  "${files.map((name, at) => `${name}:${contents[at].length}`).join(" ")}";

/** The files one after another, in Brotli and base64. */
export const DATA: string =
  "${brotliCompressSync(Buffer.concat(contents)).toString("base64")}";
`,
);
