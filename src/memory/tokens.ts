const PIECES = /[A-Z]?[a-z]+|[A-Z]+|[0-9]+|\s+|./gsu;
const WORD_LETTERS_PER_TOKEN = 5;
const VOWEL = /[aeiouy]/i;

/**
 * Estimates a text's tokens with no tokenizer to download. It errs high, so that a budget holds for code,
 * numbers and scripts such as Chinese, which cost far more than the usual four characters a token.
 */
export function estimateTokens(text: string): number {
  let tokens = 0;
  for (const piece of text.match(PIECES) ?? []) tokens += pieceTokens(piece);
  return Math.ceil(tokens);
}

function pieceTokens(piece: string): number {
  const code = piece.codePointAt(0) ?? 0;
  // A lone space joins the word after it.
  if (piece === " ") return 0.1;
  if (code > 0xffff) return 3;
  if (code >= 0x800) return 1.5 * piece.length;
  if (code >= 0x80) return piece.length;
  if (code <= 0x20) return Math.ceil(piece.length / 4);
  const isWord = piece.charCodeAt(piece.length - 1) >= 0x61 && piece.length <= 20 && VOWEL.test(piece);
  return Math.ceil(piece.length / (isWord ? WORD_LETTERS_PER_TOKEN : 1.5));
}
