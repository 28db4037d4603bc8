import { Passages, plainAnalyzer, soughtBy } from "../../memory/context/passage.js";
import type { Analyzer } from "../../search/text/analyzer.js";
import { headline } from "../headline.js";

const QUOTE_CHARACTERS = 300;
const PASSAGE_CHARACTERS = 236;

export const quotingAnalyzer = plainAnalyzer;

/** A short text whole, on one line. Of a long one, the stretch that best matches the query. */
export function bestExcerpt(text: string, query: string, analyzer: Analyzer): string {
  const passage =
    text.length <= QUOTE_CHARACTERS ? text : new Passages(soughtBy(query, analyzer)).of(text, PASSAGE_CHARACTERS);
  return headline(passage, QUOTE_CHARACTERS);
}

/** A citation without the folders of its path. */
export function shortSource(source: string): string {
  return source.replace(/^(?:[A-Za-z]:)?[\\/][^,]*[\\/]/, "");
}
