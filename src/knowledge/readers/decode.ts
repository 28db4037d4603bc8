import { isUtf8 } from "node:buffer";
import { StringDecoder } from "node:string_decoder";
import { badRequest } from "../../errors.js";
import { asBuffer, type ByteSource, checkIsText, evidentUnicode, SAMPLE, tidy } from "./bytes.js";
import type { ReadContext } from "./types.js";

const PIECE = 64 * 1024;

async function isKnown(encoding: string): Promise<boolean> {
  return (await import("iconv-lite")).default.encodingExists(encoding);
}

export async function checkEncoding(encoding: string | undefined): Promise<void> {
  if (encoding !== undefined && !(await isKnown(encoding))) {
    throw badRequest(`The encoding ${JSON.stringify(encoding)} is unknown. Try one such as windows-1252 or shift_jis.`);
  }
}

/** A few bad bytes, as where a file was cut or patched, do not make it a code page. */
function isDamagedUtf8(buffer: Buffer): boolean {
  let [good, bad] = [0, 0];
  for (const [character] of buffer.toString().matchAll(/\P{ASCII}/gu)) {
    if (character === "\uFFFD") bad++;
    else good++;
    if (good + bad > SAMPLE) break;
  }
  return good >= 3 * bad;
}

/** Windows that end between two characters, if the bytes are UTF-8. */
function* windowsOf(source: ByteSource): Generator<Buffer> {
  for (let start = 0; start < source.length; ) {
    const window = asBuffer(source.subarray(start, start + PIECE + 3));
    let length = Math.min(PIECE, window.length);
    while (length < window.length && (window.readUInt8(length) & 0xc0) === 0x80) length++;
    yield window.subarray(0, length);
    start += length || PIECE;
  }
}

/** The file from near its first byte that is not UTF-8, which is what tells its code page. */
function notUtf8(source: ByteSource): Buffer | undefined {
  let start = 0;
  for (const window of windowsOf(source)) {
    if (!isUtf8(window)) return asBuffer(source.subarray(Math.max(0, start - 4 * PIECE), start + 4 * PIECE));
    start += window.length;
  }
  return undefined;
}

async function encodingOf(source: ByteSource, context: ReadContext, declared?: string): Promise<string> {
  const sample = asBuffer(source.subarray(0, SAMPLE));
  const unicode = evidentUnicode(sample);
  if (unicode) return unicode;
  checkIsText(sample.toString("latin1"));
  const buffer = notUtf8(source);
  if (!buffer) return "utf-8";
  if (declared && !/^utf/i.test(declared) && (await isKnown(declared))) {
    // As in browsers: pages that say Latin-1 mean its Windows superset.
    return /^(?:iso-?8859-1|latin-?1|(?:us-)?ascii)$/i.test(declared) ? "windows-1252" : declared;
  }
  if (context.encoding) return context.encoding;
  if (isDamagedUtf8(buffer)) {
    context.note("Some bytes are not valid UTF-8 and were replaced.");
    return "utf-8";
  }
  const guess = (await import("./code-page.js")).guessCodePage(buffer);
  context.note(`It is not Unicode, and was read as ${guess}. If that is wrong, name its encoding.`);
  return guess;
}

/** The one place where bytes become text. */
export async function decodeText(bytes: Uint8Array, context: ReadContext, declared?: string): Promise<string> {
  const buffer = asBuffer(bytes);
  const encoding = await encodingOf(buffer, context, declared);
  const text = encoding === "utf-8" ? buffer.toString() : (await import("iconv-lite")).default.decode(buffer, encoding);
  checkIsText(text.slice(0, SAMPLE));
  return tidy(text);
}

/** The same text in pieces that end with a line, for a file that is too large to hold. It can be gone through again. */
export async function decodePieces(source: ByteSource, context: ReadContext): Promise<Iterable<string>> {
  const encoding = await encodingOf(source, context);
  const iconv = encoding === "utf-8" ? undefined : (await import("iconv-lite")).default;
  return {
    *[Symbol.iterator](): Generator<string> {
      const decoder = iconv?.getDecoder(encoding) ?? new StringDecoder();
      let rest: string | undefined;
      for (const window of windowsOf(source)) {
        const text = decoder.write(window);
        if (rest === undefined) checkIsText(text.slice(0, SAMPLE));
        // A carriage return at the very end may be half of a line end.
        const end = 1 + (text.includes("\n") ? text.lastIndexOf("\n") : text.replace(/\r{1,2}$/, "").lastIndexOf("\r"));
        if (end > 0) yield tidy((rest ?? "") + text.slice(0, end));
        rest = end > 0 ? text.slice(end) : (rest ?? "") + text;
      }
      yield tidy((rest ?? "") + (decoder.end() ?? ""));
    },
  };
}

/** Data that was copied from a chat still has its code fence. */
export function unfenced(text: string): string {
  const opening = /^\s*```\w*\n/.exec(text)?.[0];
  return opening && text.trimEnd().endsWith("\n```") ? text.trimEnd().slice(opening.length, -3) : text;
}
