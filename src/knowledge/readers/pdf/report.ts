import type { ReadContext } from "../types.js";
import { splitWhere } from "./geometry.js";
import type { Gap, Page } from "./page.js";

const MOST_RANGES = 20;

const NOTES: Record<Gap, (pages: string) => string> = {
  blank: (pages) => `No text on ${pages}. If they are scanned, run OCR on it.`,
  picture: (pages) => `Mostly pictures, whose text was not read, on ${pages}. If they are scanned, run OCR on it.`,
  font: (pages) => `Much of the text on ${pages} is in a font with no Unicode map, and was not read. Run OCR on it.`,
  damaged: (pages) => `The file is damaged on ${pages}, and text may be missing there.`,
  glyphs: (pages) => `Some characters on ${pages} have no Unicode value. Within a line they stand as U+FFFD.`,
  struck: (pages) => `Struck-out text on ${pages} was left out.`,
  hidden: (pages) => `Text that cannot be seen on ${pages} was left out.`,
  overprinted: (pages) => `Text is drawn on top of other text on ${pages}. Both were read, one after the other.`,
};
const UNREAD: Gap[] = ["blank", "picture", "font", "damaged"];

/** As in "3 of its 10 pages (2, 7–8)". */
function describe(numbers: number[], total: number): string {
  const ranges = splitWhere(numbers, (a, b) => b > a + 1).map((run) =>
    run.length > 1 ? `${run[0]}–${run.at(-1)}` : run[0],
  );
  const list = ranges.slice(0, MOST_RANGES).join(", ") + (ranges.length > MOST_RANGES ? ", …" : "");
  return total === 1 ? "its only page" : `${numbers.length} of its ${total} pages (${list})`;
}

/** Says what was left out, and on which pages. */
export function reportGaps(pages: Page[], context: ReadContext): void {
  for (const [gap, sentence] of Object.entries(NOTES) as [Gap, (pages: string) => string][]) {
    const numbers = pages.filter(({ gaps }) => gaps.includes(gap)).map(({ number }) => number);
    if (numbers.length === 0) continue;
    const note = sentence(describe(numbers, pages.length));
    if (UNREAD.includes(gap)) context.unread(numbers, note);
    else context.note(note);
  }
}
