import { commonTokens } from "../../support/common-tokens.js";
import type { Language } from "../text/languages.js";
import type { KeywordIndex } from "./keyword-index.js";
import type { Vocabulary } from "./vocabulary.js";

const START_LETTERS = 3;
const MOST_FORMS = 6;
/** In a shorter word, another first letter makes another word. */
const FREE_START_FROM = 6;

/** A word that is rare enough to be a slip. "Dinner" is never taken for "diner", nor "v12" for "v13". */
export function mayBeMisspelt(word: string): boolean {
  return (
    word.length >= 4 &&
    !/[\d_]/.test(word) &&
    !commonTokens.has(` ${word.toLowerCase()}`) &&
    !commonTokens.has(` ${word}`)
  );
}

/** Whether one letter was added, dropped, changed, or swapped with the next. */
export function areOneSlipApart(a: string, b: string): boolean {
  if (Math.abs(a.length - b.length) > 1 || (a[0] !== b[0] && a.length < FREE_START_FROM) || a === b) return false;
  let start = 0;
  while (a[start] === b[start]) start++;
  let endA = a.length;
  let endB = b.length;
  while (endA > start && endB > start && a[endA - 1] === b[endB - 1]) {
    endA--;
    endB--;
  }
  if (endA - start <= 1 && endB - start <= 1) return true;
  return endA === endB && endA === start + 2 && a[start] === b[start + 1] && a[start + 1] === b[start];
}

/** The most used term of the index that is one slip away. */
export function respelt({ vocabulary, postings }: KeywordIndex, term: string): string | undefined {
  let [best, most] = ["", 0];
  const { terms } = vocabulary;
  const [first, last] = [term.charCodeAt(0), term.charCodeAt(term.length - 1)];
  for (let id = 0; id < terms.length; id++) {
    const other = terms[id] as string;
    if (other.length > term.length + 1 || other.length < term.length - 1) continue;
    // One slip leaves one of the ends as it was.
    if (other.charCodeAt(0) !== first && other.charCodeAt(other.length - 1) !== last) continue;
    const frequency = postings.frequency[id] ?? 0;
    if (frequency < most || !areOneSlipApart(term, other) || !vocabulary.isContent[id] || /\d/.test(other)) continue;
    if (frequency > most || other < best) [best, most] = [other, frequency];
  }
  return most > 0 ? best : undefined;
}

/** The index's other forms of a word, by the stemmer of a language that the index was not made for. */
export function inflections(index: KeywordIndex, term: string, { stem }: Language): string[] {
  const root = stem(term);
  return termsStarting(index, term)
    .filter((other) => stem(other) === root)
    .slice(0, MOST_FORMS);
}

/** Terms that start with the whole of this one, or it with them, or that part only in their last letters. */
export function derivations(index: KeywordIndex, term: string): string[] {
  if (term.length < 4 || /\d/.test(term)) return [];
  const isDerived = (other: string): boolean => {
    let shared = 0;
    while (shared < term.length && term[shared] === other[shared]) shared++;
    const [shorter, longer] = [Math.min(term.length, other.length), Math.max(term.length, other.length)];
    return shared === shorter ? longer - shared <= shared - 2 : shared >= 5 && longer - shared <= 2;
  };
  return termsStarting(index, term).filter(isDerived).slice(0, MOST_FORMS);
}

const directories = new WeakMap<Vocabulary, { size: number; byStart: Map<string, number[]> }>();

/** The other terms in use that have the same first letters, sorted. */
function termsStarting({ vocabulary, postings }: KeywordIndex, term: string): string[] {
  const directory = directories.get(vocabulary) ?? { size: 0, byStart: new Map<string, number[]>() };
  directories.set(vocabulary, directory);
  for (; directory.size < vocabulary.terms.length; directory.size++) {
    const start = vocabulary.terms[directory.size]?.slice(0, START_LETTERS) ?? "";
    if (!directory.byStart.get(start)?.push(directory.size)) directory.byStart.set(start, [directory.size]);
  }
  const ids = directory.byStart.get(term.slice(0, START_LETTERS)) ?? [];
  const terms = ids.filter((id) => postings.frequency[id]).map((id) => vocabulary.terms[id] ?? "");
  return terms.filter((other) => other !== term).sort();
}
