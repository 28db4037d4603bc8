import type { Block } from "./blocks.js";

const SENTENCE_END = /[.!?]["'”’)]?\s|[。！？।]/g;
const LINE_END = /\n/g;
const WORD_END = /[\s,;、，]/g;

/** Just past the best break in the second half of `window`. */
function cutIn(window: string, breaks: RegExp[]): number {
  const half = window.length >> 1;
  for (const pattern of breaks) {
    const last = [...window.slice(half).matchAll(pattern)].at(-1);
    if (last) return half + last.index + last[0].length;
  }
  return /[\ud800-\udbff]$/.test(window) ? window.length - 1 : window.length;
}

function* pieces(text: string, maxLength: number, breaks: RegExp[]): Generator<string> {
  for (let start = 0; start < text.length; ) {
    const window = text.slice(start, start + maxLength);
    const length = start + maxLength >= text.length ? window.length : cutIn(window, breaks);
    const piece = window.slice(0, length).trimEnd();
    if (piece) yield piece;
    start += length;
  }
}

/** Cuts a block that is too long. Each piece of a table repeats its header, and each piece of code its fence. */
export function splitBlock(kind: Block["kind"], text: string, maxLength: number): string[] {
  if (kind === "code" || kind === "table") {
    const head = (kind === "code" ? /^.*\r?\n/ : /^.*\r?\n.*\r?\n/).exec(text)?.[0] ?? "";
    const foot = kind === "code" ? `\n${/^\s*[`~]+/.exec(text)?.[0]}` : "";
    const room = maxLength - head.length - foot.length;
    if (head && room >= maxLength / 4) {
      const body = text.slice(head.length, foot && text.endsWith(foot) ? -foot.length : undefined);
      return Array.from(pieces(body, room, [LINE_END, WORD_END]), (piece) => head + piece + foot);
    }
  }
  // Even pieces, so that the last is not a stray line.
  const even = Math.ceil(text.length / Math.ceil(text.length / maxLength));
  return [...pieces(text, Math.min(maxLength, Math.ceil(even * 1.2)), [SENTENCE_END, LINE_END, WORD_END])];
}

/** The offsets in `text` at which a sentence ends, the text's own end included. */
export function sentenceEnds(text: string): number[] {
  const ends = Array.from(text.matchAll(SENTENCE_END), (match) => match.index + match[0].trimEnd().length);
  return ends.at(-1) === text.length ? ends : [...ends, text.length];
}
