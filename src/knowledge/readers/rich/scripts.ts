/** Anything longer is small print that was raised or lowered for its looks. */
const LONGEST = 40;
const SIMPLE = /^[-−+]?(?:\d+|\p{L}+)$/u;
const ORDINAL = /^(?:st|nd|rd|th|er|re|ère|e|ème|º|ª)$/;
/** Marks that cannot be taken for part of a number: ®, *, † and a citation such as [3]. */
const STANDS_ALONE = /^(?:[^\p{L}\p{N}+−-]+|(?:\[[^[\]]*\])+)$/u;

function marked(sign: string, text: string, after: string): string {
  if (STANDS_ALONE.test(text)) return text;
  if (text.length > LONGEST) return ` ${text} `;
  return SIMPLE.test(text) && !/^[\p{L}\p{N}]/u.test(after) ? sign + text : `${sign}(${text})`;
}

/**
 * Writes raised text as `^6` or `^(n+1)`, given the text on either side.
 * Unicode's raised digits would not do, since search folds 10⁶ to 106.
 */
export function superscript(text: string, before = "", after = ""): string {
  return ORDINAL.test(text) && /\d/.test(before.at(-1) ?? "") ? text : marked("^", text, after);
}

/** Writes lowered text as `_i`. The digits of a formula become H₂O, which a search for H2O finds. */
export function subscript(text: string, before = "", after = ""): string {
  if (!/^\d+$/.test(text) || !/[\p{L})\]]/u.test(before.at(-1) ?? "")) return marked("_", text, after);
  return text.replace(/\d/g, (digit) => String.fromCharCode(0x2080 + Number(digit)));
}
