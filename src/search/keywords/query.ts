import { isStopTerm } from "../text/analyzer.js";
import type { Period } from "../time/periods.js";
import type { KeywordIndex } from "./keyword-index.js";
import type { Weights } from "./weights.js";

const MAX_QUERY_LENGTH = 20_000;
const MAX_TERMS = 64;

export interface QueryTerm {
  id: number;
  weight: number;
  /** How many items hold it. */
  frequency: number;
}

/** A query in the terms of one index. */
export interface Query {
  /** Those that some item holds, rarest first. */
  terms: QueryTerm[];
  /** The weight of all terms, held or not. */
  totalWeight: number;
  periods: Period[];
  /** The speakers that it names, in that order. */
  speakers: number[];
  /** Whether it is a sentence or question, as opposed to words to look up. */
  isSentence: boolean;
  onlyStopWords: boolean;
  onlyNames: boolean;
  asksWhen: boolean;
}

/** Both ends of a very long query, since a question follows a pasted text as often as it precedes it. */
export function shortened(query: string, length = MAX_QUERY_LENGTH): string {
  return query.length <= length ? query : `${query.slice(0, length / 2)}\n${query.slice(-length / 2)}`;
}

export function rarity(frequency: number, total: number): number {
  const held = Math.max(frequency, 1);
  return Math.log(1 + (total - held + 0.5) / (held + 0.5));
}

export function readQuery(index: KeywordIndex, written: string, now: number, weights: Weights): Query {
  const { analyzer, dates, contextOf } = index.reading;
  const text = shortened(written);
  const all = analyzer.terms(text);
  const content = all.filter((term) => !isStopTerm(term));
  const mentions = contextOf ? dates(text, now) : [];
  const speakers = namedSpeakers(index, text, content);

  const discounts = new Map<string, number>();
  const discount = (words: string[], weight: number): void => {
    for (const term of analyzer.terms(words.join(" "))) discounts.set(term, weight);
  };
  if (index.sessions.count > 0) discount([...(analyzer.language.framingWords ?? [])], weights.framingTerm);
  discount(
    mentions.map((mention) => mention.text),
    weights.dateTerm,
  );
  for (const speaker of speakers) discounts.set(speaker.term, weights.speakerTerm);

  const terms = [...new Set(content.length > 0 ? content : all)].map((term) => {
    const id = index.vocabulary.find(term) ?? -1;
    return { id, weight: discounts.get(term) ?? 1, frequency: index.postings.frequency[id] ?? 0 };
  });
  const held = terms.filter((term) => term.frequency > 0);
  const kept = held.sort((a, b) => a.frequency - b.frequency).slice(0, MAX_TERMS);
  const counted = [...kept, ...terms.filter((term) => term.frequency === 0).slice(0, MAX_TERMS)];
  return {
    terms: kept,
    totalWeight: counted.reduce((sum, term) => sum + term.weight * rarity(term.frequency, index.documents.size), 0),
    periods: mentions.map((mention) => mention.period),
    speakers: speakers.map((speaker) => speaker.number),
    isSentence: content.length > 0 && (content.length < all.length || /[?？؟]/.test(text)),
    onlyStopWords: content.length === 0,
    onlyNames: speakers.length > 0 && content.every((term) => (discounts.get(term) ?? 1) < 1),
    asksWhen: analyzer.language.asksWhen?.test(text) ?? false,
  };
}

function namedSpeakers(index: KeywordIndex, text: string, content: string[]): { number: number; term: string }[] {
  const { documents, reading } = index;
  const named = [...documents.speakers].flatMap(([name, number]) => {
    const [term = ""] = reading.analyzer.terms(name.slice(0, 100));
    // A name such as Will or May is told from the stop word by its capital.
    const place = isStopTerm(term) ? text.indexOf(` ${name}`) : content.indexOf(term);
    return place >= 0 && documents.speaks(number) ? { number, term, name, place } : [];
  });
  return named.sort((a, b) => a.place - b.place || (a.name < b.name ? -1 : 1));
}
