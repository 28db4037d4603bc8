import { setImmediate } from "node:timers/promises";
import { constants, inflateSync } from "node:zlib";
import { getDocumentProxy } from "unpdf";
import { badRequest, MnemographError, throwIfAborted } from "../../errors.js";
import { checkExtent, MIB, tooLarge } from "../checks.js";
import { asBuffer, tidy } from "./decode.js";
import type { ReadContext, Section } from "./types.js";

const MAX_STREAM_BYTES = 128 * MIB;
const PARAGRAPH_GAP = 1.6;

interface Run {
  str: string;
  hasEOL: boolean;
  height: number;
  transform: number[];
}

function isDeflated(data: Buffer): boolean {
  return data.length > 2 && (data.readUInt16BE() & 0x0f00) === 0x0800 && data.readUInt16BE() % 31 === 0;
}

/** PDF.js expands a stream without bound, so each is tried here first. Images are never expanded. */
function checkStreams(file: Buffer): void {
  for (let at = file.indexOf("stream"); at >= 0; at = file.indexOf("stream", at + 1)) {
    const dictionary =
      file
        .toString("latin1", Math.max(0, at - 1024), at)
        .split(" obj")
        .at(-1) ?? "";
    if (dictionary.endsWith("end") || /\/(?:Subtype\s*\/Image|EmbeddedFile)/.test(dictionary)) continue;
    const start = at + (file[at + 6] === 0x0d && file[at + 7] === 0x0a ? "stream\r\n" : "stream\n").length;
    const end = file.indexOf("endstream", at);
    if (end < 0) return;
    at = end;
    try {
      // A stream may be deflated more than once.
      for (let data = file.subarray(start, end), layer = 0; isDeflated(data) && layer < 8; layer++) {
        data = inflateSync(data, { maxOutputLength: MAX_STREAM_BYTES, finishFlush: constants.Z_SYNC_FLUSH });
      }
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ERR_BUFFER_TOO_LARGE") continue;
      throw tooLarge(`It is too large: a part of it expands past the limit of ${MAX_STREAM_BYTES / MIB} MiB.`);
    }
  }
}

/** Lines as they were set, with an empty line where the gap between two marks a paragraph. */
function pageText(runs: Run[]): string {
  let text = "";
  let last: Run | undefined;
  let newLine = false;
  for (const run of runs) {
    if (run.str.trim()) {
      const drop = Math.abs((last?.transform[5] ?? 0) - (run.transform[5] ?? 0));
      const height = Math.max(run.height, last?.height ?? 0);
      if (last && (newLine || drop > height)) text += drop > PARAGRAPH_GAP * height ? "\n\n" : "\n";
      last = run;
      newLine = false;
    }
    text += run.str;
    newLine ||= run.hasEOL;
  }
  // A word that was divided at the end of a line is found only when it is whole.
  return tidy(text.replace(/(?<=\p{Ll}{2})[-\xad]\n(?=\p{Ll}{2})/gu, "")).trim();
}

export async function readPdf(bytes: Uint8Array, { note, signal }: ReadContext): Promise<Section[]> {
  checkStreams(asBuffer(bytes));
  // A copy, since PDF.js takes the buffer away from its caller.
  const pdf = await getDocumentProxy(new Uint8Array(bytes), { verbosity: 0, isEvalSupported: false }).catch((error) => {
    if (error?.name !== "PasswordException") throw error;
    throw badRequest("It is locked: the PDF is encrypted with a password. Save a copy without one.");
  });
  try {
    const sections: Section[] = [];
    let length = 0;
    for (let number = 1; number <= pdf.numPages; number++) {
      throwIfAborted(signal);
      const page = await pdf.getPage(number);
      const text = pageText((await page.getTextContent()).items.filter((item) => "str" in item));
      page.cleanup();
      if (text) sections.push({ text, page: number });
      length += text.length;
      checkExtent(length);
      // PDF.js works in promises alone, which would keep timers and sockets waiting.
      await setImmediate();
    }
    if (sections.length === 0) {
      throw new MnemographError("not_supported", "It has no text, so it is probably scanned. Run OCR on it first.");
    }
    const blank = pdf.numPages - sections.length;
    if (blank > 0) note(`No text on ${blank} of its ${pdf.numPages} pages. If they are scanned, run OCR on it.`);
    return sections;
  } finally {
    await pdf.loadingTask.destroy();
  }
}
