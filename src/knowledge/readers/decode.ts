import { isUtf8 } from "node:buffer";
import { badRequest, MnemographError } from "../../errors.js";
import type { ReadContext } from "./types.js";

const SAMPLE = 8192;
// UTF-32LE comes before UTF-16LE, whose mark it starts with.
const MARKS = Object.entries({
  "utf-8": "\xef\xbb\xbf",
  "utf-32le": "\xff\xfe\0\0",
  "utf-32be": "\0\0\xfe\xff",
  "utf-16le": "\xff\xfe",
  "utf-16be": "\xfe\xff",
});
/** Control characters, but for white space, and the backspaces and colour codes of logs and manual pages. */
const CONTROL = /(?![\b\t-\r\x7f-\x9f]|\cZ)\p{Cc}(?!\[\d*[;A-Za-z])/gu;

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function startsWith(bytes: Uint8Array, latin1: string): boolean {
  return asBuffer(bytes).toString("latin1", 0, latin1.length) === latin1;
}

async function isKnown(encoding: string): Promise<boolean> {
  return (await import("iconv-lite")).default.encodingExists(encoding);
}

export async function checkEncoding(encoding: string | undefined): Promise<void> {
  if (encoding !== undefined && !(await isKnown(encoding))) {
    throw badRequest(`The encoding ${JSON.stringify(encoding)} is unknown. Try one such as windows-1252 or shift_jis.`);
  }
}

/** Unmarked UTF-16 shows in the zero bytes of its spaces and line ends, which all fall on one side. */
function unmarkedUtf16(sample: Buffer): string | undefined {
  const [even = 0, odd = 0] = [0, 1].map((side) => sample.filter((byte, at) => byte === 0 && at % 2 === side).length);
  if (Math.max(even, odd) < Math.max(2, sample.length / 25, 4 * Math.min(even, odd))) return undefined;
  return odd > even ? "utf-16le" : "utf-16be";
}

function checkIsText(sample: string): void {
  const text = sample.replace(/(?<!\0)\0+$/, "") || sample;
  if ((text.match(CONTROL)?.length ?? 0) > Math.max(1, text.length / 50)) {
    throw new MnemographError("not_supported", "It is a binary file, not text.");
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

async function encodingOf(buffer: Buffer, context: ReadContext, declared?: string): Promise<string> {
  const sample = buffer.subarray(0, SAMPLE);
  const unicode = MARKS.find(([, mark]) => startsWith(buffer, mark))?.[0] ?? unmarkedUtf16(sample);
  if (unicode) return unicode;
  checkIsText(sample.toString("latin1"));
  if (isUtf8(buffer)) return "utf-8";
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

/** Removes what differs between two savings of one text: line endings, marks, colour codes and unseen spaces. */
export function tidy(text: string): string {
  return text
    .replace(/\r\r?\n|[\r\x85]/g, "\n")
    .replace(/[\0\ufeff]|\cZ|(?![\t-\r])\p{Cc}\[[\d;]*m/gu, "")
    .replaceAll("\xa0", " ")
    .replace(/(?<! ) +$/gm, "")
    .replace(/(\p{M}{30})\p{M}+/gu, "$1") // Composing takes quadratic time on a run of accents.
    .normalize("NFC");
}

/** Data that was copied from a chat still has its code fence. */
export function unfenced(text: string): string {
  const opening = /^\s*```\w*\n/.exec(text)?.[0];
  return opening && text.trimEnd().endsWith("\n```") ? text.trimEnd().slice(opening.length, -3) : text;
}
