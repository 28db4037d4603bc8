// A PDF holds right-to-left text as it looks, from left to right. This undoes Unicode's bidirectional algorithm, which
// libraries only run forwards.
const RIGHT_TO_LEFT = /[\u0590-\u065f\u066e-\u06ef\u06fa-\u08ff]/;
const ARABIC = /[\u0600-\u06ff]/;
const MIRRORED: Record<string, string> = { "(": ")", ")": "(", "[": "]", "]": "[", "{": "}", "}": "{" };

/** Over the kinds of `kindOf`: what keeps its direction inside right-to-left text. */
const LATIN = "L(?:[^R]*[LN])?%?";
const MINUS = "(?:(?<![^ ])-)?";
const AMID_HEBREW = new RegExp(`${LATIN}|${MINUS}%?N(?:[.-]?N)*%?`, "g");
// After Arabic letters a hyphen parts two numbers, and a sign is not tied to its number.
const AMID_ARABIC = new RegExp(`${LATIN}|${MINUS}N(?:\\.?N)*%?`, "g");

export function hasRightToLeft(text: string): boolean {
  return RIGHT_TO_LEFT.test(text);
}

/** Whether most of the letters are of a right-to-left script. */
export function isRightToLeft(pieces: { text: string }[]): boolean {
  if (!pieces.some(({ text }) => hasRightToLeft(text))) return false;
  const kinds = pieces.flatMap(({ text }) => [...text].map(kindOf));
  return kinds.filter((kind) => kind === "R").length > kinds.filter((kind) => kind === "L").length;
}

function kindOf(unit: string): string {
  if (RIGHT_TO_LEFT.test(unit)) return "R";
  if (/\p{L}/u.test(unit)) return "L";
  if (/\p{N}/u.test(unit)) return "N";
  if (/[.,:/٫٬]/.test(unit)) return ".";
  if (/[+−-]/.test(unit)) return "-";
  return /[%٪°#\p{Sc}]/u.test(unit) ? "%" : " ";
}

/** Some programs name a bracket by its meaning and some by its shape, so its neighbours decide. */
function facingInwards(units: string[]): string[] {
  return units.map((unit, at) => {
    const mirrored = MIRRORED[unit];
    if (!mirrored) return unit;
    const [before, after] = [units[at - 1] ?? " ", units[at + 1] ?? " "];
    const opens = before === " " && /[\p{L}\p{N}"]/u.test(after);
    const closes = before !== " " && /^[ .,;:!?،؛؟]/.test(after);
    return ("([{".includes(unit) ? closes : opens) ? mirrored : unit;
  });
}

function reversed(units: string[]): string[] {
  const result = [...units];
  const kept = units.some((unit) => ARABIC.test(unit)) ? AMID_ARABIC : AMID_HEBREW;
  for (const { index, 0: run } of units.map(kindOf).join("").matchAll(kept)) {
    result.splice(index, run.length, ...units.slice(index, index + run.length).reverse());
  }
  return facingInwards(result.reverse());
}

/** `units` are a line's glyphs and spaces from left to right. The letters within one glyph are in order already. */
export function inReadingOrder(units: string[], isPageRightToLeft: boolean): string[] {
  const kinds = units.map(kindOf).join("");
  const letters = kinds.replace(/[^RL]/g, "");
  const count = letters.replaceAll("L", "").length;
  const isEnclosed = /^L.*L$/.test(letters);
  if (letters.endsWith("R") && letters.startsWith("R")) return reversed(units);
  if (isEnclosed ? 2 * count > letters.length : isPageRightToLeft || 2 * count > letters.length) return reversed(units);
  const result = [...units];
  for (const { index, 0: run } of kinds.matchAll(/R(?:[^L]*R)?/g)) {
    result.splice(index, run.length, ...reversed(units.slice(index, index + run.length)));
  }
  return result;
}
