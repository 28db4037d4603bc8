import { Analyzer, isStopTerm } from "../../search/text/analyzer.js";
import { loadLanguage } from "../../search/text/languages.js";

const WORD = /[\p{L}\p{N}]+/gu;
const SENTENCE_END = /\n|(?<=[.!?。！？])\s/;
const SHORTEST_WORD = 3;
/** Of the words that only a forgotten message brought up, a sentence that has this share repeats it. */
const ECHO_SHARE = 0.6;

/** Recognises a statement in other words, as a reply or a second fact repeats it. */
export class Echoes {
  readonly #stems = new Map<string, string>();

  private constructor(private readonly analyzer: Analyzer) {}

  static async load(): Promise<Echoes> {
    return new Echoes(new Analyzer(await loadLanguage("en")));
  }

  /** The stems of the words that carry meaning. */
  termsOf(text: string): Set<string> {
    const terms = new Set<string>();
    for (const word of text.toLowerCase().match(WORD) ?? []) {
      let stem = this.#stems.get(word);
      if (stem === undefined) {
        const parts = word.length < SHORTEST_WORD ? [] : this.analyzer.terms(word);
        stem = parts.filter((term) => !isStopTerm(term)).join(" ");
        this.#stems.set(word, stem);
      }
      if (stem) terms.add(stem);
    }
    return terms;
  }

  /** How many of the terms a text has. */
  shared(terms: ReadonlySet<string>, text: string): number {
    return [...this.termsOf(text)].filter((term) => terms.has(term)).length;
  }

  /** Whether one sentence of the text has all of the terms, or with `loosely` most of them. One term proves nothing. */
  repeats(terms: ReadonlySet<string>, text: string, { loosely = false, fewest = 2 } = {}): boolean {
    const needed = loosely ? Math.ceil(terms.size * ECHO_SHARE) : terms.size;
    const has = (part: string): boolean => this.shared(terms, part) >= needed;
    return needed >= fewest && has(text) && text.split(SENTENCE_END).some(has);
  }
}
