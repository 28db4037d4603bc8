import { commonTokens } from "../support/common-tokens.js";

/** Cuts text where o200k_base does. No token crosses these cuts. */
const PIECES =
  /[^\r\n\p{L}\p{N}]?(?:[\p{Lu}\p{Lt}]{0,64}[\p{Ll}\p{Lm}\p{Lo}\p{M}]{1,256}|[\p{Lu}\p{Lt}]{1,64})(?:'(?:[stmd]|re|ve|ll))?|\p{N}{1,3}| ?[^\s\p{L}\p{N}]{1,256}[\r\n/]{0,64}|\s{0,64}[\r\n]|\s{1,64}(?!\S)|\s/uy;
const LONGEST_PART = 12;
/** A tokenizer does not always find the split with the fewest parts. */
const SPLIT_MARGIN = 0.25;

/**
 * Estimates a text's tokens by o200k_base without loading it. A common word is one token, and any other is split into
 * common parts, down to its bytes. That is a few percent high for English prose, and higher for rarer text.
 */
export function estimateTokens(text: string): number {
  let tokens = 0;
  for (let start = 0; start < text.length; ) {
    PIECES.lastIndex = start;
    const end = PIECES.test(text) ? PIECES.lastIndex : start + 1;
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
