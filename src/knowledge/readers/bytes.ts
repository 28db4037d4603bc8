import { MnemographError } from "../../errors.js";

export const SAMPLE = 8192;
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

/** Bytes that may still be on disk. Each `subarray` is then a read. */
export interface ByteSource {
  readonly length: number;
  subarray(start?: number, end?: number): Uint8Array;
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function startsWith(bytes: Uint8Array, latin1: string): boolean {
  return asBuffer(bytes).toString("latin1", 0, latin1.length) === latin1;
}

/** Unmarked UTF-16 shows in the zero bytes of its spaces and line ends, which all fall on one side. */
function unmarkedUtf16(sample: Buffer): string | undefined {
  const [even = 0, odd = 0] = [0, 1].map((side) => sample.filter((byte, at) => byte === 0 && at % 2 === side).length);
  if (Math.max(even, odd) < Math.max(2, sample.length / 25, 4 * Math.min(even, odd))) return undefined;
  return odd > even ? "utf-16le" : "utf-16be";
}

export function checkIsText(sample: string): void {
  const text = sample.replace(/(?<!\0)\0+$/, "") || sample;
  if ((text.match(CONTROL)?.length ?? 0) > Math.max(1, text.length / 50)) {
    throw new MnemographError("not_supported", "It is a binary file, not text.");
  }
}

/** UTF-8 with a mark, or UTF-16 or UTF-32 with or without one. */
export function evidentUnicode(sample: Buffer): string | undefined {
  return MARKS.find(([, mark]) => startsWith(sample, mark))?.[0] ?? unmarkedUtf16(sample);
}

/** Removes what differs between two savings of one text: line endings, marks, colour codes and unseen spaces. */
export function tidy(text: string): string {
  return (
    text
      .replace(/\r\r?\n|[\r\x85]/g, "\n")
      .replace(/[\0\ufeff]|\cZ|(?![\t-\r])\p{Cc}\[[\d;]*m/gu, "")
      .replaceAll("\xa0", " ")
      // Lazy, because a greedy loop over millions of spaces can overflow the stack of a process that has run for long.
      .replace(/(?<! ) +?$/gm, "")
      .replace(/(\p{M}{30})\p{M}+/gu, "$1") // Composing takes quadratic time on a run of accents.
      .normalize("NFC")
  );
}
