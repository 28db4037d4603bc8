import { Unzip, UnzipInflate, zipSync } from "fflate";
import mammoth from "mammoth";
import { badRequest } from "../../errors.js";
import { MIB, tooLarge } from "../checks.js";
import { asBuffer, startsWith } from "./decode.js";
import { htmlToMarkdown } from "./html-to-markdown.js";
import type { Section } from "./types.js";

const MAX_XML_BYTES = 64 * MIB;
/** The converter builds a tree, at about 2 KB for each element. */
const MAX_ELEMENTS = 400_000;
/** Most of a Word file is fonts, spacing and editing marks, which no text depends on. */
const FORMATTING =
  /<w:rPr>(?:<[^<>]*\/>){0,50}<\/w:rPr>|<w:(?:proofErr|lastRenderedPageBreak|spacing|ind|jc|shd|tcW|top|left|bottom|right)\b[^<>]*\/>/g;
/** Deflate expands at most about a thousandfold, so this bounds how far the count can overshoot. */
const SLICE = 8192;

/** The XML parts, counted as they expand, since the sizes that a zip declares may be false. */
function xmlParts(bytes: Uint8Array): Map<string, Uint8Array[]> {
  const parts = new Map<string, Uint8Array[]>();
  let total = 0;
  const unzip = new Unzip((file) => {
    if (!/\.(?:xml|rels)$/i.test(file.name) || parts.has(file.name)) return;
    const pieces: Uint8Array[] = [];
    parts.set(file.name, pieces);
    file.ondata = (error, piece): void => {
      if (error) throw error;
      total += piece.length;
      if (total > MAX_XML_BYTES)
        throw tooLarge(`It is too large: it expands past the limit of ${MAX_XML_BYTES / MIB} MiB of XML.`);
      pieces.push(piece);
    };
    file.start();
  });
  unzip.register(UnzipInflate);
  for (let at = 0; at < bytes.length; at += SLICE)
    unzip.push(bytes.subarray(at, at + SLICE), at + SLICE >= bytes.length);
  return parts;
}

/** A zip of only what was counted, for the converter. */
function repack(parts: Map<string, Uint8Array[]>): Buffer {
  let elements = 0;
  const files = Array.from(parts, ([name, pieces]) => {
    const xml = Buffer.concat(pieces).toString("latin1").replace(FORMATTING, "");
    for (const _ of xml.matchAll(/<[^/]/g)) {
      if (++elements > MAX_ELEMENTS) {
        throw tooLarge(`It is too large: it passes the limit of ${MAX_ELEMENTS.toLocaleString("en")} XML elements.`);
      }
    }
    return [name, Buffer.from(xml, "latin1")];
  });
  return asBuffer(zipSync(Object.fromEntries(files), { level: 0 }));
}

export async function readDocx(bytes: Uint8Array): Promise<Section[]> {
  if (startsWith(bytes, "\xd0\xcf\x11\xe0")) {
    throw badRequest("It is locked with a password, or in the old .doc format. Save it as DOCX without a password.");
  }
  const { value } = await mammoth.convertToHtml(
    { buffer: repack(xmlParts(bytes)) },
    {
      styleMap: ["p[style-name='Title'] => h1:fresh"],
      includeEmbeddedStyleMap: false,
      convertImage: mammoth.images.imgElement(async () => ({ src: "" })),
    },
  );
  return [{ text: htmlToMarkdown(value).markdown, markdown: true }];
}
