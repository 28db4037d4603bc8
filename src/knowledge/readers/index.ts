import { badRequest, MnemographError } from "../../errors.js";
import { decodeText, startsWith } from "./decode.js";
import type { ReadContext, Reader, Section } from "./types.js";

const READERS = {
  text: async () => async (bytes, context) => [{ text: await decodeText(bytes, context) }],
  markdown: async () => async (bytes, context) => [{ text: await decodeText(bytes, context), markdown: true }],
  html: async () => (await import("./html.js")).readHtml,
  pdf: async () => (await import("./pdf.js")).readPdf,
  docx: async () => (await import("./docx.js")).readDocx,
  csv: async () => (await import("./csv.js")).readCsv,
  json: async () => (await import("./json.js")).readJson,
} satisfies Record<string, () => Promise<Reader>>;

export type Format = keyof typeof READERS;

const EXTENSIONS: [RegExp, Format][] = [
  [/^(?:md|mdx|mdown|mkd|markdown)$/, "markdown"],
  [/^x?html?$/, "html"],
  [/^pdf$/, "pdf"],
  [/^(?:docx|docm|dotx)$/, "docx"],
  [/^(?:csv|tsv|tab)$/, "csv"],
  [/^(?:jsonl?|ndjson)$/, "json"],
];

/** Anything unknown is tried as plain text, which turns binary files away. */
export function formatOf(extension: string, bytes: Uint8Array): Format {
  if (startsWith(bytes, "%PDF-")) return "pdf";
  if (startsWith(bytes, "{\\rtf") || /^(?:doc|odt|pages|pptx?|odp)$/.test(extension)) {
    throw new MnemographError("not_supported", "This document format is not supported. Save it as DOCX or PDF.");
  }
  if (/^(?:xls[xmb]?|ods|numbers)$/.test(extension)) {
    throw new MnemographError("not_supported", "Binary spreadsheets are not supported. Save it as CSV.");
  }
  return EXTENSIONS.find(([pattern]) => pattern.test(extension))?.[1] ?? "text";
}

export async function readSections(
  format: Format,
  bytes: Uint8Array,
  context: ReadContext,
): Promise<Iterable<Section>> {
  const read: Reader = await READERS[format]().catch((error) => {
    throw new MnemographError(
      "not_supported",
      `The ${format.toUpperCase()} reader could not be loaded: ${error?.message}`,
    );
  });
  try {
    return await read(bytes, context);
  } catch (error) {
    // A library's own error may quote the file, so it is not kept as the cause.
    throw MnemographError.isInstance(error)
      ? error
      : badRequest(`It is damaged, or is not a valid ${format.toUpperCase()} file.`);
  }
}
