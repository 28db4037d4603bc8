import { Analyzer, isStopTerm } from "../../search/text/analyzer.js";
import { IRREGULAR_FORMS } from "../../search/text/english.js";
import { loadLanguage } from "../../search/text/languages.js";
import type { Sought } from "../../search/types.js";

/** A text that is only this much longer than was asked for is given whole, and a passage may run on to a full stop. */
const SLACK = 0.25;
const NEAR_CHARACTERS = 25;
const SPACE = 32;
/** Sentences and lines. One without an end is taken in pieces. */
const PARTS = /[\s\S]{1,200}?(?:[.!?]["')]?\s+|[\n。！？]\s*|$)|[\s\S]{1,160}\s|[\s\S]{1,160}/gu;
/** Of two passages that match alike, the earlier is more likely to say what the text is about. */
const OPENING_BONUS = 1.15;

/** The share of a query's weight that earns a further passage. */
const FURTHER_SHARE = 0.15;
const ORDINALS = "third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth".split(" ");
const LIST_ITEM = new RegExp(
  String.raw`\bthe (\d{1,3})(?:st|nd|rd|th) (?!of\b)|\b(?:number|item) (\d{1,3})\b|\bthe (${ORDINALS.join("|")}) `,
  "i",
);

interface Part {
  start: number;
  end: number;
  terms: string[];
}

let english: Promise<Analyzer> | undefined;

/** For text outside any index. Other languages than English match as they are written. */
export function plainAnalyzer(): Promise<Analyzer> {
  english ??= loadLanguage("en").then((language) => new Analyzer(language));
  return english;
}

/** What to look for when no index has weighed the query's words. */
export function soughtBy(query: string, analyzer: Analyzer): Sought {
  const terms = analyzer.terms(query.slice(0, 20_000)).filter((term) => !isStopTerm(term));
  return { analyzer, terms: new Map(terms.map((term) => [term, analyzer.framing.has(term) ? 0.3 : 1])) };
}

/** 27, for "the 27th name" and "item 27". */
export function listItemIn(query: string): number | undefined {
  const [, ordinal, number, word] = LIST_ITEM.exec(query) ?? [];
  return word ? ORDINALS.indexOf(word.toLowerCase()) + 3 : Number(ordinal ?? number) || undefined;
}

/** A short text whole. Of a long one, the part that best matches the query, in at most so many characters. */
export async function passageOf(text: string, query: string, characters: number): Promise<string> {
  if (text.length <= characters) return text;
  return new Passages(soughtBy(query, await plainAnalyzer()), listItemIn(query)).of(
    text,
    Math.floor((characters - 2) / (1 + SLACK)),
  );
}

/** Cuts passages for one query. */
export class Passages {
  readonly #termsByWord = new Map<string, string[]>();
  readonly #partsByText = new Map<string, Part[]>();
  #suspects: RegExp | undefined;

  /** `item` is the number of the item of a list that is asked for. */
  constructor(
    private readonly sought: Sought | undefined,
    private readonly item?: number,
  ) {}

  /** For a further passage of a text: on the words that it holds and `shown` lacks, if they are much of the query. */
  beyond(text: string, shown: string): Passages | undefined {
    if (!this.sought) return undefined;
    const termsIn = (part: string): Set<string> => new Set(this.#parts(part).flatMap(({ terms }) => terms));
    const [held, seen] = [termsIn(text), termsIn(shown)];
    const all = [...this.sought.terms];
    const missing = all.filter(([term]) => held.has(term) && !seen.has(term));
    const sum = (terms: [string, number][]): number => terms.reduce((total, [, weight]) => total + weight, 0);
    return sum(missing) > FURTHER_SHARE * sum(all)
      ? new Passages({ ...this.sought, terms: new Map(missing) })
      : undefined;
  }

  /** One stretch of the text, word for word and at least this long, with "…" where it was cut. */
  of(text: string, characters: number): string {
    const longest = Math.floor(characters * (1 + SLACK));
    if (text.length <= longest) return text;
    const parts = this.#parts(text);
    const [from, to] = this.#itemSpan(text, characters) ?? this.#bestSpan(parts, characters);
    const start = startOf(text, parts, from - Math.max(characters - (to - from), 0) / 3, from, characters);
    const end = endOf(text, parts, Math.max(start + characters, Math.min(to - 1, start + longest)), start + longest);
    const passage = text.slice(start, end).replace(/^[\udc00-\udfff]|[\ud800-\udbff]$/g, "");
    return `${start > 0 ? "…" : ""}${passage.trimEnd()}${end < text.length ? "…" : ""}`;
  }

  #itemSpan(text: string, characters: number): [from: number, to: number] | undefined {
    const from = this.item === undefined ? -1 : text.search(new RegExp(`^[ #*]{0,8}${this.item}[.):]`, "m"));
    return from < 0 ? undefined : [from, from + characters / 2];
  }

  /** From the first to the last matching part of the stretch whose terms weigh most. */
  #bestSpan(parts: Part[], characters: number): [from: number, to: number] {
    const matching = parts.filter((part) => part.terms.length > 0);
    const holders = new Map<string, number>();
    for (const term of matching.flatMap((part) => part.terms)) holders.set(term, (holders.get(term) ?? 0) + 1);
    // A word that is all over the text says little about where the answer is.
    const weightOf = (term: string): number => (this.sought?.terms.get(term) ?? 0) / (holders.get(term) ?? 1) ** 0.35;
    let best = { score: 0, from: 0, to: 0 };
    for (const [first, { start, end }] of matching.entries()) {
      const seen = new Set<string>();
      let [score, to] = [0, end];
      for (
        let place = first;
        place === first || (matching[place]?.end ?? Infinity) <= start + characters * (1 + SLACK);
        place++
      ) {
        const part = matching[place] as Part;
        // Words that stand in one sentence count for more than the same words apart.
        const together = 1 + 0.15 * (part.terms.length - 1);
        for (const term of part.terms) score += weightOf(term) * together * (seen.has(term) ? 0.15 : 1);
        if (part.terms.some((term) => !seen.has(term))) to = part.end;
        for (const term of part.terms) seen.add(term);
      }
      if (start === 0) score *= OPENING_BONUS;
      if (score > best.score) best = { score, from: start, to };
    }
    return [best.from, best.to];
  }

  #parts(text: string): Part[] {
    const known = this.#partsByText.get(text);
    if (known) return known;
    const parts: Part[] = [];
    for (const { length } of text.match(PARTS) ?? []) {
      const start = parts.at(-1)?.end ?? 0;
      parts.push({ start, end: start + length, terms: [] });
    }
    if (this.sought?.terms.size) this.#findTerms(text, parts, this.sought);
    this.#partsByText.set(text, parts);
    return parts;
  }

  #findTerms(text: string, parts: Part[], sought: Sought): void {
    this.#suspects ??= suspectsOf(sought);
    const suspects = this.#suspects;
    let place = 0;
    for (let found = suspects.exec(text); found; found = suspects.exec(text)) {
      while ((parts[place] as Part).end <= found.index) place++;
      const part = parts[place] as Part;
      let [start, end] = [found.index, found.index + 1];
      while (start > part.start && text.charCodeAt(start - 1) > SPACE) start--;
      while (end < part.end && text.charCodeAt(end) > SPACE) end++;
      suspects.lastIndex = end;
      const word = text.slice(start, end);
      const terms = this.#termsByWord.get(word) ?? sought.analyzer.terms(word).filter((term) => sought.terms.has(term));
      this.#termsByWord.set(word, terms);
      for (const term of terms) if (!part.terms.includes(term)) part.terms.push(term);
    }
  }
}

/** Stemming every word is slow. This finds those worth it: they have a term's first letters, or letters that fold. */
function suspectsOf({ terms }: Sought): RegExp {
  const plain = [...terms.keys()].flatMap((term) => /^(?:[a-z0-9]+|[\u2000-\uffff]+)/.exec(term)?.[0] ?? []);
  const starts = plain.map((term) => term.slice(0, Math.max(Math.min(term.length - 1, 6), 3)).replace(/i$/, "[iy]"));
  const irregular = [...IRREGULAR_FORMS].flatMap(([form, base]) => (terms.has(base) ? form : []));
  return new RegExp([...starts, ...irregular, String.raw`[\u00c0-\u1fff\uff10-\uff19\uff21-\uff9f]`].join("|"), "gi");
}

/** The start of a sentence, from `earliest` on if that leaves enough text, and never after the match. */
function startOf(text: string, parts: Part[], earliest: number, match: number, characters: number): number {
  const start = parts.find((part) => part.start >= earliest)?.start ?? match;
  const latest = text.length - characters;
  if (start <= latest) return start;
  const first = Math.ceil(latest - characters * SLACK);
  const sentence = parts.findLast((part) => part.start >= first && part.start <= latest);
  return sentence?.start ?? Math.max(text.lastIndexOf(" ", latest - 1) + 1, first);
}

/** The end of the text or of a sentence if one is near, and otherwise of a word. */
function endOf(text: string, parts: Part[], least: number, most: number): number {
  if (text.length <= most) return text.length;
  const sentence = parts.find((part) => part.end >= least)?.end ?? text.length;
  if (sentence <= Math.min(least + NEAR_CHARACTERS, most)) return sentence;
  const space = text.slice(least, most).search(/\s/);
  return least + Math.max(space, 0);
}
