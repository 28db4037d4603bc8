import { MnemographError } from "../../errors.js";
import type { Format } from "./formats.js";
import type { SourceReader } from "./read-file.js";
import type { Reader } from "./types.js";

/** For a reader that wants all of the file at once. */
function whole(read: Reader): SourceReader {
  return (source, context) => read(source.subarray(), context);
}

const LOADERS: Record<Format, () => Promise<SourceReader>> = {
  text: async () => whole((await import("./text.js")).readText),
  markdown: async () => whole((await import("./markdown.js")).readMarkdown),
  html: async () => whole((await import("./html/index.js")).readHtml),
  pdf: async () => whole((await import("./pdf.js")).readPdf),
  docx: async () => whole((await import("./docx/index.js")).readDocx),
  pptx: async () => whole((await import("./pptx.js")).readPptx),
  odt: async () => whole((await import("./odt/index.js")).readOpenDocument),
  odp: async () => whole((await import("./odt/index.js")).readOpenDocument),
  rtf: async () => whole((await import("./rtf/index.js")).readRtf),
  epub: async () => whole((await import("./epub.js")).readEpub),
  email: async () => whole((await import("./email.js")).readEmail),
  mhtml: async () => whole((await import("./email.js")).readSavedPage),
  xml: async () => whole((await import("./xml.js")).readXml),
  notebook: async () => whole((await import("./notebook.js")).readNotebook),
  json: async () => whole((await import("./json.js")).readJson),
  csv: async () => (await import("./tables/csv.js")).readCsv,
  xlsx: async () => whole((await import("./xlsx/index.js")).readXlsx),
  ods: async () => whole((await import("./ods.js")).readOds),
};

export function loadReader(format: Format): Promise<SourceReader> {
  return LOADERS[format]().catch((error) => {
    const message = `The ${format.toUpperCase()} reader could not be loaded: ${error?.message}`;
    throw new MnemographError("not_supported", message);
  });
}
