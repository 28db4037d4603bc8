import { type Band, type Box, bandsOf, grouped, median, type Phrase } from "./geometry.js";

/** The part of a page's height, at its top and at its bottom, where headers and footers are looked for. */
const MARGIN = 0.16;
const PAGE_NUMBER =
  /^[-–—[( ]*(?:(?:page|pg?\.|seite|p[aá]g(?:ina|\.)|sid[ae]|стр\.|第) ?)?(\d+|[ivxl]+)(?: ?\p{L}{0,3}\/? ?\d+)?[-–—\])页頁 ]*$/iu;
const ROMAN: Record<string, number> = { i: 1, v: 5, x: 10, l: 50 };

export interface Sheet {
  number: number;
  box: Box;
  phrases: Phrase[];
}

interface Sighting {
  sheet: Sheet;
  phrase: Phrase;
  key: string;
  isPageNumber: boolean;
}

function numberOf(text: string): number {
  const values = [...text.toLowerCase()].map((letter) => ROMAN[letter] ?? 0);
  return Number(text) || values.reduce((sum, value, at) => sum + (value < (values[at + 1] ?? 0) ? -value : value), 0);
}

/** The outermost lines at either end, if a gap sets them off. A table's header has none below it. */
function marginBands({ box, phrases }: Sheet): Band[][] {
  const bands = bandsOf(phrases);
  const margin = MARGIN * (box.bottom - box.top);
  const outer = (inward: Band[], isInMargin: (band: Band) => boolean): Band[] => {
    const count = inward.slice(0, 3).findLastIndex((band, at) => {
      const next = inward[at + 1];
      return isInMargin(band) && (!next || Math.max(next.top - band.bottom, band.top - next.bottom) > 1.1 * band.size);
    });
    // The names of columns repeat too, and are needed on each page.
    const first = inward.slice(0, count + 1);
    const header = first.findIndex((band) => band.phrases.length > 3);
    return header < 0 ? first : first.slice(0, header);
  };
  const head = outer(bands, ({ bottom }) => bottom < box.top + margin);
  return [
    head,
    outer(bands.toReversed(), ({ top }) => top > box.bottom - margin).filter((band) => !head.includes(band)),
  ];
}

/** A number in a running line is the same on each page, or counts with the pages. Any other number is content. */
function sightingsOf(sheet: Sheet, phrase: Phrase): Sighting[] {
  const { text } = phrase;
  const pageNumber = PAGE_NUMBER.exec(text)?.[1];
  if (pageNumber) return [{ sheet, phrase, key: `#${numberOf(pageNumber) - sheet.number}`, isPageNumber: true }];
  const place = Math.round(phrase.baseline / 8);
  const counting = [
    ...text.matchAll(/(?<=(?:^|[|·•–—-] |\b(?:page|seite|p\.) ))\d+(?![.,]?\d)|(?<=[|·•–—-] )\d+$/gi),
  ].map(
    ({ index, 0: digits }) =>
      `${text.slice(0, index)}#${Number(digits) - sheet.number}${text.slice(index + digits.length)}`,
  );
  const keys = /\p{L}/u.test(text) ? [text, ...counting] : [];
  return keys.map((key) => ({ sheet, phrase, key: `${place} ${key}`, isPageNumber: false }));
}

/** Removes page numbers, and running headers and footers from all pages but the first that has them. */
export function removeRunningLines(sheets: Sheet[]): void {
  const bodySize = median(sheets.flatMap(({ phrases }) => phrases.map(({ size }) => size)));
  const margins = sheets.flatMap((sheet) => marginBands(sheet).map((bands) => ({ sheet, bands })));
  const lines = margins.flatMap(({ sheet, bands }) => bands.map(({ phrases }) => ({ sheet, phrases })));
  const sightings = lines.flatMap(({ sheet, phrases }) =>
    phrases
      .filter(({ size, table, isField }) => size < 1.25 * bodySize && !table && !isField)
      .flatMap((phrase) => sightingsOf(sheet, phrase)),
  );
  const [running, removed] = [new Set<Phrase>(), new Set<Phrase>()];
  for (const group of grouped(sightings, ({ key }) => key).values()) {
    const [{ isPageNumber, key }] = group as [Sighting];
    const pages = new Set(group.map(({ sheet }) => sheet)).size;
    if (pages < (key === "#0" || (!isPageNumber && sheets.length <= 5) ? 2 : 3)) continue;
    for (const [at, { phrase }] of group.entries()) {
      running.add(phrase);
      if (isPageNumber || at > 0) removed.add(phrase);
    }
  }
  const isBodyText = ({ text, size }: Phrase): boolean => size > 0.95 * bodySize && !PAGE_NUMBER.test(text);
  // What repeats beside something that does not is a label, or a cell of a table's row.
  // Further into the page it is a sentence that several letters or invoices share.
  for (const { bands } of margins) {
    const content = bands.findIndex(({ phrases }) => !phrases.every((phrase) => running.has(phrase)));
    for (const [at, { phrases }] of content < 0 ? [] : bands.slice(content).entries())
      for (const phrase of phrases) if (at === 0 || isBodyText(phrase)) removed.delete(phrase);
  }
  for (const sheet of sheets) sheet.phrases = sheet.phrases.filter((phrase) => !removed.has(phrase));
}
