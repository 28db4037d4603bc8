import { brotliDecompressSync } from "node:zlib";
import { getDocumentProxy } from "unpdf";
import { badRequest } from "../../../errors.js";
import { MIB } from "../../checks.js";
import { withObjects, withTextInTags } from "./actual-text.js";
import { directWorker } from "./port.js";
import { streamsOf } from "./streams.js";

export type Pdf = Awaited<ReturnType<typeof getDocumentProxy>>;
export type PdfPage = Awaited<ReturnType<Pdf["getPage"]>>;

const ANNOTATION =
  /\/(?:Widget|FreeText|StrikeOut|Highlight|Underline|Squiggly|Caret|Stamp|Ink|Popup)\b|\/Subtype\s*\/(?:Text|Line|Square|Circle|Poly)/;

/** Gives PDF.js the CMaps of Chinese, Japanese and Korean fonts. It needs none of its other files to read text. */
class CMapSource {
  #data?: Buffer;

  async fetch({ kind, filename }: { kind: string; filename: string }): Promise<Uint8Array> {
    if (kind === "cMapUrl") {
      const { INDEX, DATA } = await import("./cmap-data.js");
      this.#data ??= brotliDecompressSync(Buffer.from(DATA, "base64"));
      let start = 0;
      for (const [name, length] of INDEX.split(" ").map((entry) => entry.split(":"))) {
        if (name === filename) return new Uint8Array(this.#data.subarray(start, start + Number(length)));
        start += Number(length);
      }
    }
    throw new Error(`${filename} is not available.`);
  }
}

/** In pieces, since a file may be longer than a string can be. */
function mentionsAnnotation(file: Buffer): boolean {
  for (let at = 0; at < file.length; at += MIB)
    if (ANNOTATION.test(file.toString("latin1", at, at + MIB + 100))) return true;
  return false;
}

interface OpenedPdf {
  pdf: Pdf;
  hasAttachments: boolean;
  /** False if it is certain to have none but links. To list a page's links, PDF.js reads the page a second time. */
  mayHaveAnnotations: boolean;
}

export async function openPdf(file: Buffer): Promise<OpenedPdf> {
  const rewritten = new Map<string, Buffer>();
  let hasAttachments = false;
  let mayHaveAnnotations = mentionsAnnotation(file);
  for (const stream of streamsOf(file)) {
    hasAttachments ||= /\/EmbeddedFile\b/.test(stream.dictionary);
    if (stream.dictionary.includes("/ObjStm")) {
      const objects = stream.data?.toString("latin1") ?? "";
      // Packed objects begin with their numbers, unless they are encrypted.
      mayHaveAnnotations ||= !/^\s*\d+\s+\d+\s/.test(objects) || ANNOTATION.test(objects);
    }
    const object = withTextInTags(stream);
    // Of two objects with one id, the later one counts.
    if (object) rewritten.set(stream.id as string, object);
    else rewritten.delete(stream.id ?? "");
  }
  // A copy, since PDF.js takes the buffer away from its caller.
  const pdf = await getDocumentProxy(new Uint8Array(withObjects(file, rewritten)), {
    worker: await directWorker(),
    verbosity: 0,
    // No picture is decoded.
    maxImageSize: 0,
    // Shows whether a font has a Unicode map.
    fontExtraProperties: true,
    // In Node the default is to turn each glyph into a path.
    disableFontFace: false,
    useSystemFonts: false,
    useWorkerFetch: false,
    cMapPacked: true,
    BinaryDataFactory: CMapSource,
  }).catch((error) => {
    if (error?.name !== "PasswordException") throw error;
    throw badRequest("It is locked: the PDF is encrypted with a password. Save a copy without one.");
  });
  return { pdf, hasAttachments, mayHaveAnnotations };
}
