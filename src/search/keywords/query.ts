import { toWallTime } from "../../support/time-zones.js";
import { type Analyzer, isStopTerm } from "../text/analyzer.js";
import { type Intents, readIntents, withoutIntents } from "../text/intents.js";
import type { Language } from "../text/languages.js";
import type { DateReader } from "../time/dates.js";
import type { Period } from "../time/periods.js";
import type { SearchRequest } from "../types.js";
import type { KeywordIndex } from "./keyword-index.js";
import { areOneSlipApart, derivations, inflections, mayBeMisspelt, respelt } from "./variants.js";
import type { Weights } from "./weights.js";

const MAX_QUERY_LENGTH = 20_000;
const MAX_TERMS = 64;
/** Each of these takes a pass over the vocabulary. */
const MAX_RESPELT = 3;
const MAX_INFLECTED = 8;
const MAX_EARLIER_TERMS = 6;
/** A word that more of the items hold finds enough without its derived forms. */
const RARE_SHARE = 0.02;

const WORDS = /[\w\u00c0-\u1fff]+/g;

/** A query as it was asked. */
export interface Asking {
  text: string;
  now: number;
  timeZone: string;
  weights: Weights;
  earlier?: string;
  threadId?: string;
  quoting?: SearchRequest["quoting"];
  /** Set when it is not written in the index's language. */
  foreign?: { language: Language; dates: DateReader };
}

export interface QueryTerm {
  id: number;
  weight: number;
  /** How many items hold it. */
  frequency: number;
}

/** A query in the terms of one index. */
export interface Query {
  asking: Asking;
  /** Those that some item holds, rarest first. */
  terms: QueryTerm[];
  /** The ids of its own terms in order, with -1 for those that no item holds. */
  sequence: number[];
  /** The weight of all terms, held or not. */
  totalWeight: number;
  /** In the days of the asker's time zone. */
  periods: Period[];
  /** The speakers that it names, in that order. */
  speakers: number[];
  /** Only a search of conversations has them. */
  intents: Partial<Intents>;
  /** Whether it is a sentence or question, as opposed to words to look up. */
  isSentence: boolean;
  onlyStopWords: boolean;
  onlyNames: boolean;
}

/** Both ends of a very long query, since a question follows a pasted text as often as it precedes it. */
export function shortened(query: string, length = MAX_QUERY_LENGTH): string {
  return query.length <= length ? query : `${query.slice(0, length / 2)}\n${query.slice(-length / 2)}`;
}

export function rarity(frequency: number, total: number): number {
  const held = Math.max(frequency, 1);
  return Math.log(1 + (total - held + 0.5) / (held + 0.5));
}

export function readQuery(index: KeywordIndex, asking: Asking): Query {
  const { analyzer, dates, contextOf } = index.reading;
  const { weights, foreign } = asking;
  const written = shortened(asking.text);
  const intents: Partial<Intents> = contextOf ? readIntents(written) : {};
  const hasOccasion = Boolean(intents.lastTime || intents.aboutUser);
  const text = hasOccasion ? withoutIntents(written) : written;
  const all = analyzer.terms(text);
  const content = contentTerms(all, analyzer, foreign?.language);
  if (contextOf) mendSpelling(index, text, content);
  const mentions = contextOf ? (foreign?.dates ?? dates)(text, toWallTime(asking.now, asking.timeZone)) : [];
  const speakers = namedSpeakers(index, text, content);

  const discounts = new Map<string, number>();
  if (index.sessions.count > 0) for (const term of analyzer.framing) discounts.set(term, weights.framingTerm);
  for (const term of mentions.flatMap((mention) => analyzer.terms(mention.text))) discounts.set(term, weights.dateTerm);
  for (const speaker of speakers) discounts.set(speaker.term, weights.speakerTerm);

  const lookUp = (term: string, weight = discounts.get(term) ?? 1): QueryTerm => {
    const id = index.vocabulary.find(term) ?? -1;
    return { id, weight, frequency: index.postings.frequency[id] ?? 0 };
  };
  const sought = hasOccasion
    ? content.filter((term) => !analyzer.framing.has(term))
    : content.length > 0
      ? content
      : all;
  // One group for each word: its forms in the index.
  const groups = [...new Set(sought)].map((term, place) => {
    const forms = foreign && place < MAX_INFLECTED ? inflections(index, term, foreign.language) : [];
    return [term, ...forms].map((form) => lookUp(form, discounts.get(term)));
  });
  const held = groups.map((forms) => forms.filter(isHeld)).filter((forms) => forms.length > 0);
  const kept = held.sort((a, b) => frequencyOf(a) - frequencyOf(b)).slice(0, MAX_TERMS);
  const missing = groups.filter((forms) => !forms.some(isHeld)).slice(0, MAX_TERMS);
  const carried = earlierTerms(index, asking, lookUp).filter(({ id }) => !kept.some((forms) => forms[0]?.id === id));
  const plain = asking.quoting ? sought.slice(0, MAX_TERMS).filter((term) => !discounts.has(term)) : [];
  const derived = plain.flatMap((term) => derivedTerms(index, term, weights, lookUp));
  const { size } = index.documents;
  const weightOf = (forms: QueryTerm[]): number =>
    (forms[0]?.weight ?? 0) * rarity(Math.min(frequencyOf(forms), size), size);
  // A hit need not hold what the talk before it held, so that counts only where the query has no words of its own.
  const counted = groups.length > 0 ? [...kept, ...missing] : carried.map((term) => [term]);
  return {
    ...{ asking, intents },
    terms: distinct([...derived, ...kept.flat(), ...carried]).sort((a, b) => a.frequency - b.frequency),
    sequence: content.slice(0, MAX_TERMS).map((term) => index.vocabulary.find(term) ?? -1),
    totalWeight: counted.reduce((sum, forms) => sum + weightOf(forms), 0) || 1,
    periods: mentions.map((mention) => mention.period),
    speakers: speakers.map((speaker) => speaker.number),
    isSentence: content.length > 0 && (content.length < all.length || /[?？؟]/.test(text)),
    onlyStopWords: content.length === 0 && !hasOccasion && carried.length === 0,
    onlyNames: speakers.length > 0 && content.every((term) => (discounts.get(term) ?? 1) < 1),
  };
}

type LookUp = (term: string, weight: number) => QueryTerm;

const isHeld = (term: QueryTerm): boolean => term.frequency > 0;
const frequencyOf = (forms: QueryTerm[]): number => forms.reduce((sum, form) => sum + form.frequency, 0);
const distinct = (terms: QueryTerm[]): QueryTerm[] => [...new Map(terms.map((term) => [term.id, term])).values()];

function contentTerms(all: string[], analyzer: Analyzer, foreign: Language | undefined): string[] {
  const content = all.filter((term) => !isStopTerm(term));
  if (!foreign) return content;
  const stopTerms = analyzer.termsOfStopWords(foreign);
  const rest = content.filter((term) => !stopTerms.has(term));
  return rest.length > 0 ? rest : content;
}

/** Replaces each rare word that no item holds by a term, or a speaker's name, that is one slip away. */
function mendSpelling(index: KeywordIndex, text: string, content: string[]): void {
  const { vocabulary, postings, documents, reading } = index;
  const isUnknown = (term: string): boolean => !postings.frequency[vocabulary.find(term) ?? -1];
  if (!content.some(isUnknown)) return;
  const names = [...documents.speakers.keys()].map((name) => reading.analyzer.terms(name.slice(0, 100))[0] ?? "");
  const rare = (text.match(WORDS) ?? []).filter(mayBeMisspelt).map((word) => reading.analyzer.terms(word));
  const slips = rare.flatMap((terms) => (terms.length === 1 ? terms : []));
  for (const slip of slips.filter((term) => isUnknown(term) && !names.includes(term)).slice(0, MAX_RESPELT)) {
    const place = content.indexOf(slip);
    if (place >= 0) content[place] = names.find((name) => areOneSlipApart(slip, name)) ?? respelt(index, slip) ?? slip;
  }
}

function derivedTerms(index: KeywordIndex, term: string, { derivedTerm }: Weights, lookUp: LookUp): QueryTerm[] {
  const rarityOf = (each: string): number => rarity(lookUp(each, 1).frequency, index.documents.size);
  // A rare relative of a common word is no more telling than the word.
  const weightOf = (other: string): number => derivedTerm * Math.min(rarityOf(term) / rarityOf(other), 1);
  const isCommon = lookUp(term, 1).frequency > Math.max(RARE_SHARE * index.documents.size, 3);
  return derivedTerm === 0 || isCommon ? [] : derivations(index, term).map((other) => lookUp(other, weightOf(other)));
}

/** What a follow-up is about: the names in the talk before it, and then the rarest other words. */
function earlierTerms(
  { reading: { analyzer } }: KeywordIndex,
  { earlier, weights, foreign }: Asking,
  lookUp: LookUp,
): QueryTerm[] {
  if (!earlier || weights.earlierTerm === 0) return [];
  const names = new Set(analyzer.terms((earlier.match(/(?<=[\p{Ll},] )\p{Lu}\p{L}+/gu) ?? []).join(" ")));
  return [...new Set(contentTerms(analyzer.terms(earlier), analyzer, foreign?.language))]
    .filter((term) => !analyzer.framing.has(term))
    .map((term) => lookUp(term, weights.earlierTerm * (names.has(term) ? 2 : 1)))
    .filter(isHeld)
    .sort((a, b) => b.weight - a.weight || a.frequency - b.frequency)
    .slice(0, MAX_EARLIER_TERMS);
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
