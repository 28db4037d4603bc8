import { isRightToLeft } from "./bidi.js";
import { median, type Phrase, splitWhere } from "./geometry.js";

/** From one baseline to the next, in units of the font's size. */
const PARAGRAPH_GAP = 1.6;
/** The bullet or number of a list's item or of a heading, or a form's box. */
const MARKER = /^(?:[^\p{L}\p{N}\p{Sc}%#]|\(?(?:\d{1,3}|[A-Za-z]|[ivx]+)[.)]|\d+(?:\.\d+)+\.|\[\w+\]|\^\S+)$/u;
const NUMBER = /^[^\p{L}\d]*\d[^\p{L}]*(?:\p{L}{1,3})?$/u;

export const isMarker = (text: string): boolean => MARKER.test(text);
export const isNumber = (text: string): boolean => NUMBER.test(text);

/** The phrases by line from the top, and within each line in the order of reading. */
export function linesOf(phrases: Phrase[]): Phrase[][] {
  const sorted = phrases.toSorted((a, b) => a.baseline - b.baseline);
  return splitWhere(sorted, (a, b) => b.baseline - a.baseline > 0.5 * Math.min(a.size, b.size)).map((line) => {
    const direction = isRightToLeft(line) ? -1 : 1;
    return line.sort((a, b) => direction * (a.left - b.left));
  });
}

/** A bar stands for a wide gap, and for any gap between two numbers, which would otherwise read as one. */
function separator(previous: Phrase, phrase: Phrase): string {
  if (isMarker(previous.text) || previous.text.endsWith(":")) return " ";
  const gap = Math.max(phrase.left - previous.right, previous.left - phrase.right);
  const partsNumbers = (/\d$/.test(previous.text) || isNumber(previous.text)) && /^\d/.test(phrase.text);
  return partsNumbers || (previous.isOverprinted && gap < 0) || (gap > 2.5 * phrase.size && !phrase.isField)
    ? " | "
    : " ";
}

export function lineText(line: Phrase[]): string {
  return line.map((phrase, at) => (at > 0 ? separator(line[at - 1] as Phrase, phrase) : "") + phrase.text).join("");
}

/** Lines as they were set, in paragraphs where the gap between two is wider than usual. */
export function paragraphsOf(phrases: Phrase[]): string[] {
  const lines = linesOf(phrases);
  const step = (above: Phrase[], below: Phrase[]): number => {
    const [a, b] = [above[0] as Phrase, below[0] as Phrase];
    return (b.baseline - a.baseline) / Math.max(a.size, b.size);
  };
  const usual = median(lines.slice(1).map((line, at) => step(lines[at] as Phrase[], line)));
  const widest = lines.length > 8 && usual < 2.5 ? Math.max(PARAGRAPH_GAP, 1.15 * usual) : PARAGRAPH_GAP;
  return splitWhere(lines, (a, b) => step(a, b) > widest).map((paragraph) => paragraph.map(lineText).join("\n"));
}

/** The text of a table's cell. Its line breaks are kept until broken words have been joined. */
export function cellText(phrases: Phrase[]): string {
  return linesOf(phrases).map(lineText).join("\n");
}
