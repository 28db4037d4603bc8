import { Analyzer, isStopTerm } from "../../search/text/analyzer.js";
import { loadLanguage } from "../../search/text/languages.js";
import { headline } from "../headline.js";

const QUOTE_CHARACTERS = 300;
const SEARCHED_CHARACTERS = 20_000;

let analyzer: Promise<Analyzer> | undefined;

/** The responder speaks English. In other languages, words still match as they are written. */
export function quotingAnalyzer(): Promise<Analyzer> {
  analyzer ??= loadLanguage("en").then((language) => new Analyzer(language));
  return analyzer;
}

/** A short text whole. Of a long one, the stretch from the sentence or line that best matches the query. */
export function bestExcerpt(text: string, query: string, analyzer: Analyzer): string {
  if (text.length <= QUOTE_CHARACTERS) return headline(text, QUOTE_CHARACTERS);
  const wanted = new Set(analyzer.terms(query.slice(0, SEARCHED_CHARACTERS)).filter((term) => !isStopTerm(term)));
  const sentences = text.slice(0, SEARCHED_CHARACTERS).split(/\n+|(?<=[.!?]) +|(?<=[。！？])/);
  const matches = sentences.map((sentence) => new Set(analyzer.terms(sentence).filter((term) => wanted.has(term))));
  // A word that is all over the text says little about where the answer is.
  const weights = new Map(
    [...wanted].map((term) => [term, 1 / Math.sqrt(matches.filter((terms) => terms.has(term)).length)]),
  );
  const scores = matches.map((terms) => [...terms].reduce((sum, term) => sum + (weights.get(term) ?? 0), 0));
  const best = scores.indexOf(Math.max(...scores));
  return `${best > 0 ? "…" : ""}${headline(sentences.slice(best).join(" "), QUOTE_CHARACTERS)}`;
}

/** A citation without the folders of its path. */
export function shortSource(source: string): string {
  return source.replace(/^(?:[A-Za-z]:)?[\\/][^,]*[\\/]/, "");
}
