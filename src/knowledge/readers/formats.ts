import { extname } from "node:path";
import { asBuffer, type ByteSource, startsWith } from "./bytes.js";

interface FormatEntry {
  /** Raise it when the reader gives other text for the same file: such files are then read again at the next ingest. */
  version: number;
  extensions: string[];
  /** How its files begin, in Latin-1. It counts for more than the extension. */
  signature?: string;
  /** Its files may hold files of any format. */
  holdsFiles?: true;
}

/** By the `format` in documents' metadata. It imports no reader, so that the main thread can use it. */
export const FORMATS = {
  text: { version: 1, extensions: [] },
  markdown: { version: 2, extensions: ["md", "mdx", "mdown", "mkd", "markdown"] },
  html: { version: 2, extensions: ["html", "htm", "xhtml", "xhtm"] },
  pdf: { version: 2, extensions: ["pdf"], signature: "%PDF-" },
  docx: { version: 2, extensions: ["docx", "docm", "dotx", "dotm"], holdsFiles: true },
  pptx: { version: 1, extensions: ["pptx", "pptm", "ppsx", "potx"] },
  odt: { version: 1, extensions: ["odt", "ott"] },
  odp: { version: 1, extensions: ["odp", "otp"] },
  rtf: { version: 1, extensions: ["rtf"], signature: "{\\rtf" },
  epub: { version: 1, extensions: ["epub"] },
  email: { version: 1, extensions: ["eml", "mbox"], holdsFiles: true },
  mhtml: { version: 1, extensions: ["mht", "mhtml"] },
  xml: { version: 1, extensions: ["xml", "rss", "atom"] },
  notebook: { version: 1, extensions: ["ipynb"] },
  json: { version: 2, extensions: ["json", "jsonl", "ndjson"] },
  csv: { version: 2, extensions: ["csv", "tsv", "tab"] },
  xlsx: { version: 1, extensions: ["xlsx", "xlsm", "xltx", "xltm"] },
  ods: { version: 1, extensions: ["ods", "ots"] },
} satisfies Record<string, FormatEntry>;

export type Format = keyof typeof FORMATS;

/** Of what all formats share: decoding, the search for base64 and credentials, and chunking. */
const SHARED_VERSION = 2;
const ENTRIES = Object.entries(FORMATS) as [Format, FormatEntry][];
/** As much of a file as `formatOf` looks at. */
export const HEAD_BYTES = 1024;

export function versionOf(format: Format): string {
  return `${format}/${FORMATS[format].version}/${SHARED_VERSION}`;
}

export const ALL_VERSIONS = ENTRIES.map(([format]) => versionOf(format)).join();

export function extensionOf(name: string): string {
  return extname(name).slice(1).toLowerCase();
}

/** Programs give the extensions of old Office files to whatever they want Office to open. */
function trueExtension(extension: string, head: Uint8Array): string {
  if (!/^(?:doc|xls|ppt)$/.test(extension)) return extension;
  const text = asBuffer(head).toString("latin1");
  if (text.startsWith("PK\x03\x04")) return `${extension}x`;
  if (/^MIME-Version:/im.test(text)) return "mht";
  if (/<(?:!doctype html|html|table)\b/i.test(text) && !text.includes("<Workbook")) return "html";
  return extension === "xls" && /^[^\0<\n]*[\t,;][^\0]*$/.test(text) ? "tsv" : extension;
}

/** Anything unknown is tried as plain text, which turns binary files away. */
export function formatOf(extension: string, source: ByteSource): Format {
  const head = source.subarray(0, HEAD_BYTES);
  const actual = trueExtension(extension, head);
  const entry =
    ENTRIES.find(([, { signature }]) => signature && startsWith(head, signature)) ??
    ENTRIES.find(([, { extensions }]) => extensions.includes(actual));
  return entry?.[0] ?? "text";
}
