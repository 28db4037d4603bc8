import { commonTokens } from "../support/common-tokens.js";

/** Cuts text where o200k_base does. No token crosses these cuts. */
const PIECES =
  /[^\r\n\p{L}\p{N}]?(?:[\p{Lu}\p{Lt}]{0,64}[\p{Ll}\p{Lm}\p{Lo}\p{M}]{1,256}|[\p{Lu}\p{Lt}]{1,64})(?:'(?:[stmd]|re|ve|ll))?|\p{N}{1,3}| ?[^\s\p{L}\p{N}]{1,256}[\r\n/]{0,64}|\s{0,64}[\r\n]|\s{1,64}(?!\S)|\s/uy;
/** The same for a text whose letters and digits are all ASCII. It is far quicker to compile and to run. */
const PLAIN_PIECES =
  /[^\r\nA-Za-z\d]?(?:[A-Z]{0,64}[a-z]{1,256}|[A-Z]{1,64})(?:'(?:[stmd]|re|ve|ll))?|\d{1,3}| ?[^\sA-Za-z\d]{1,256}[\r\n/]{0,64}|\s{0,64}[\r\n]|\s{1,64}(?!\S)|\s/y;
/** Anything but ASCII, punctuation, currency signs and emoji. */
const NOT_PLAIN = /[\u00aa-\u1fff\u2070-\u209f\u20c1-\u25ff\u27c0-\ud83b\ud83f-\udbff\ue000-\uffff]/;
const LONGEST_PART = 12;
/** A tokenizer does not always find the split with the fewest parts. */
const SPLIT_MARGIN = 0.25;

/**
 * Estimates a text's tokens by o200k_base without loading it. A common word is one token, and any other is split into
 * common parts, down to its bytes. That is a few percent high for English prose, and higher for rarer text.
 */
export function estimateTokens(text: string): number {
  const pieces = NOT_PLAIN.test(text) ? PIECES : PLAIN_PIECES;
  let tokens = 0;
  for (let start = 0; start < text.length; ) {
    pieces.lastIndex = start;
    const end = pieces.test(text) ? pieces.lastIndex : start + 1;
    tokens += pieceTokens(text, start, end);
    start = end;
  }
  return Math.ceil(tokens);
}

function pieceTokens(text: string, start: number, end: number): number {
  if (isDigit(text.charCodeAt(start)) && isDigit(text.charCodeAt(end - 1))) return 1;
  if (end - start > 1 && end - start <= 2 * LONGEST_PART && commonTokens.has(text, start, end)) return 1;
  let tokens = -SPLIT_MARGIN;
  for (let from = start; from < end; ) {
    let to = Math.min(from + LONGEST_PART, end);
    while (to > from && !commonTokens.has(text, from, to)) to--;
    tokens += SPLIT_MARGIN + (to > from ? 1 : bytesOf(text.charCodeAt(from)));
    from = Math.max(to, from + 1);
  }
  return tokens;
}

function isDigit(code: number): boolean {
  return code >= 0x30 && code <= 0x39;
}

/** In UTF-8. Each half of a surrogate pair counts two. */
function bytesOf(code: number): number {
  return code < 0x80 ? 1 : code < 0x800 || (code >= 0xd800 && code <= 0xdfff) ? 2 : 3;
}
