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
  html: async () => whole((await import("./html.js")).readHtml),
  pdf: async () => whole((await import("./pdf.js")).readPdf),
  docx: async () => whole((await import("./docx.js")).readDocx),
  json: async () => whole((await import("./json.js")).readJson),
  csv: async () => whole((await import("./csv.js")).readCsv),
};

export function loadReader(format: Format): Promise<SourceReader> {
  return LOADERS[format]().catch((error) => {
    const message = `The ${format.toUpperCase()} reader could not be loaded: ${error?.message}`;
    throw new MnemographError("not_supported", message);
  });
}
