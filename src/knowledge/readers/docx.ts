import { Unzip, UnzipInflate, zipSync } from "fflate";
import mammoth from "mammoth";
import { badRequest } from "../../errors.js";
import { MIB, tooLarge } from "../checks.js";
import { asBuffer, startsWith } from "./decode.js";
import { htmlToMarkdown } from "./html-to-markdown.js";
import type { Section } from "./types.js";

const MAX_XML_BYTES = 32 * MIB;
/** Deflate expands at most about a thousandfold, so this bounds how far the count can overshoot. */
const SLICE = 8192;

/** The XML parts, counted as they expand, since the sizes that a zip declares may be false. */
function xmlParts(bytes: Uint8Array): Record<string, Uint8Array> {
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
  return Object.fromEntries(Array.from(parts, ([name, pieces]) => [name, Buffer.concat(pieces)]));
}

export async function readDocx(bytes: Uint8Array): Promise<Section[]> {
  if (startsWith(bytes, "\xd0\xcf\x11\xe0")) {
    throw badRequest("It is locked with a password, or in the old .doc format. Save it as DOCX without a password.");
  }
  const { value } = await mammoth.convertToHtml(
    // Packed again, so that the converter sees only what was counted.
    { buffer: asBuffer(zipSync(xmlParts(bytes), { level: 0 })) },
    {
      styleMap: ["p[style-name='Title'] => h1:fresh"],
      includeEmbeddedStyleMap: false,
      convertImage: mammoth.images.imgElement(async () => ({ src: "" })),
    },
  );
  return [{ text: htmlToMarkdown(value).markdown, markdown: true }];
}
