import { Analyzer, fold, isStopTerm } from "../../search/text/analyzer.js";
import { loadLanguage } from "../../search/text/languages.js";
import type { Sought } from "../../search/types.js";

/** A text that is only this much longer than was asked for is given whole, and a passage may run on to a full stop. */
const SLACK = 0.25;
/** Sentences and lines. One without an end is taken in pieces. */
const PARTS = /[\s\S]{1,200}?(?:[.!?]["')]?\s+|[\n。！？]\s*|$)|[\s\S]{1,160}\s|[\s\S]{1,160}/gu;
/** Of two passages that match alike, the earlier is more likely to say what the text is about. */
const OPENING_BONUS = 1.15;

interface Part {
  start: number;
  end: number;
  terms: string[];
}

let english: Promise<Analyzer> | undefined;

/** What to look for when no index has weighed the query's words. Other languages match as they are written. */
export async function soughtBy(query: string): Promise<Sought> {
  english ??= loadLanguage("en").then((language) => new Analyzer(language));
  const analyzer = await english;
  const terms = analyzer.terms(query.slice(0, 20_000)).filter((term) => !isStopTerm(term));
  return { analyzer, terms: new Map(terms.map((term) => [term, analyzer.framing.has(term) ? 0.3 : 1])) };
}

/** A short text whole. Of a long one, the part that best matches the query, in at most so many characters. */
export async function passageOf(text: string, query: string, characters: number): Promise<string> {
  if (text.length <= characters) return text;
  return new Passages(await soughtBy(query)).of(text, Math.floor((characters - 2) / (1 + SLACK)));
}

/** Cuts passages for one query. */
export class Passages {
  readonly #initials: Set<string>;
  readonly #termsByChunk = new Map<string, string[]>();
  readonly #partsByText = new Map<string, Part[]>();

  constructor(private readonly sought: Sought | undefined) {
    this.#initials = new Set([...(sought?.terms.keys() ?? [])].map((term) => term.charAt(0)));
  }

  /** One stretch of the text, word for word and at least this long, with "…" where it was cut. */
  of(text: string, characters: number): string {
    const longest = Math.floor(characters * (1 + SLACK));
    if (text.length <= longest) return text;
    const parts = this.#parts(text);
    const [from, to] = this.#bestSpan(parts, characters);
    // What matched stands near the start, since what follows a match tends to say more than what leads to it.
    const latest = Math.min(Math.max(from - Math.max(characters - (to - from), 0) / 3, 0), text.length - characters);
    let start = parts.find((part) => part.start >= latest && part.start <= from)?.start ?? from;
    if (text.length - start < characters) {
      const earliest = text.length - longest;
      const part = parts.findLast((each) => each.start >= earliest && each.start <= text.length - characters);
      start = part?.start ?? Math.max(text.lastIndexOf(" ", text.length - characters - 1) + 1, earliest);
    }
    const least = Math.max(start + characters, Math.min(to, start + longest));
    const stop = parts.find((part) => part.end > least)?.end ?? text.length;
    const space = text.indexOf(" ", least);
    const ends = [
      text.length - start <= longest ? text.length : Infinity,
      to === least ? to : Infinity,
      stop - least < 25 ? stop : Infinity,
      space,
    ];
    const end = ends.find((place) => place >= least && place <= start + longest) ?? least;
    const passage = text.slice(start, end).replace(/^[\udc00-\udfff]|[\ud800-\udbff]$/g, "");
    return `${start > 0 ? "…" : ""}${passage.trimEnd()}${end < text.length ? "…" : ""}`;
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
    const parts =
      this.#partsByText.get(text) ??
      Array.from(text.matchAll(PARTS), ({ 0: part, index }) => ({
        start: index,
        end: index + part.length,
        terms: this.#termsIn(part),
      }));
    this.#partsByText.set(text, parts);
    return parts;
  }

  #termsIn(part: string): string[] {
    const found: string[] = [];
    const { sought } = this;
    if (!sought || sought.terms.size === 0) return found;
    for (const chunk of part.split(/\s+/)) {
      let terms = this.#termsByChunk.get(chunk);
      if (!terms) {
        // Stemming is slow, and all but never changes the first letter of a plain word.
        const initial = /^\W*([A-Za-z])[a-z']*[!-/:-@]*$/.exec(chunk)?.[1];
        const isOther = initial !== undefined && !/[^ -~]/.test(chunk) && !this.#initials.has(fold(initial));
        terms = isOther ? [] : sought.analyzer.terms(chunk).filter((term) => sought.terms.has(term));
        this.#termsByChunk.set(chunk, terms);
      }
      for (const term of terms) if (!found.includes(term)) found.push(term);
    }
    return found;
  }
}
