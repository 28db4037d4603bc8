import { Analyzer, isStopTerm } from "../../search/text/analyzer.js";
import { loadLanguage } from "../../search/text/languages.js";
import { excerpt } from "./render.js";

/** A short text whole. Of a long one, about this many characters from where it best matches the query. */
export async function passageOf(text: string, query: string, characters: number): Promise<string> {
  if (text.length <= characters) return text;
  const analyzer = new Analyzer(await loadLanguage("en"));
  const wanted = new Set(analyzer.terms(query).filter((term) => !isStopTerm(term)));
  const sentences = text.split(/(?<=[\n。！？]|[.!?] )/);
  const scores = sentences.map((sentence) => new Set(analyzer.terms(sentence).filter((term) => wanted.has(term))).size);
  const best = scores.indexOf(scores.reduce((a, b) => Math.max(a, b)));
  const rest = sentences.slice(best).join("");
  return `${best > 0 ? "…" : ""}${rest.length > characters ? excerpt(rest, characters) : rest}`;
}
