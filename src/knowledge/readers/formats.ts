import type { Reader } from "./types.js";

interface FormatEntry {
  /** Raise it when the reader gives other text for the same file: such files are then read again at the next ingest. */
  version: number;
  extensions: string[];
  /** How its files begin, in Latin-1. It counts for more than the extension. */
  signature?: string;
  load(): Promise<Reader>;
}

/** Every reader, by the `format` in its documents' metadata. A file that none claims is tried as text. */
export const FORMATS = {
  text: { version: 1, extensions: [], load: async () => (await import("./text.js")).readText },
  markdown: {
    version: 1,
    extensions: ["md", "mdx", "mdown", "mkd", "markdown"],
    load: async () => (await import("./markdown.js")).readMarkdown,
  },
  html: {
    version: 1,
    extensions: ["html", "htm", "xhtml", "xhtm"],
    load: async () => (await import("./html.js")).readHtml,
  },
  pdf: { version: 1, extensions: ["pdf"], signature: "%PDF-", load: async () => (await import("./pdf.js")).readPdf },
  docx: { version: 1, extensions: ["docx", "docm", "dotx"], load: async () => (await import("./docx.js")).readDocx },
  json: { version: 1, extensions: ["json", "jsonl", "ndjson"], load: async () => (await import("./json.js")).readJson },
  csv: { version: 1, extensions: ["csv", "tsv", "tab"], load: async () => (await import("./csv.js")).readCsv },
} satisfies Record<string, FormatEntry>;

export type Format = keyof typeof FORMATS;

export const FORMAT_ENTRIES = Object.entries(FORMATS) as [Format, FormatEntry][];
