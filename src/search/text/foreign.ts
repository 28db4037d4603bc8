import { type Analyzer, fold } from "./analyzer.js";
import { loadStopLists } from "./languages.js";

/** In a sentence of the analyzer's own language, at least this share of the words are its stop words. */
const OWN_SHARE = 0.4;
const MOST_WORDS = 60;
/** Where stop words cannot decide, the more widely written language wins. */
const BY_SPEAKERS = ["en", "es", "de", "fr", "pt", "ru", "it", "nl", "sv", "no", "da"];

let languagesByWord: Promise<Map<string, string[]>> | undefined;

/** The code of a question's language, if that is plainly not the one that the analyzer was made for. */
export async function foreignLanguage(text: string, analyzer: Analyzer, own: string): Promise<string | undefined> {
  const start = text.slice(0, 1000);
  const script = /[\u3041-\u3096]/.test(start) ? "ja" : /[\u4e00-\u9fff]{2}/.test(start) ? "zh" : undefined;
  if (script) return script === own ? undefined : script;
  const words = (start.match(/[A-Za-z\u00c0-\u1fff]+/g) ?? []).slice(0, MOST_WORDS);
  const ownCount = words.filter((word) => analyzer.isStopWord(word)).length;
  if (words.length < 3 || ownCount > OWN_SHARE * words.length) return undefined;

  languagesByWord ??= loadStopLists().then(indexByWord);
  const byWord = await languagesByWord;
  const counts = new Map(BY_SPEAKERS.map((code) => [code, 0]));
  for (const code of words.flatMap((word) => byWord.get(fold(word)) ?? []))
    counts.set(code, (counts.get(code) ?? 0) + 1);
  const [code, count] = [...counts].reduce((most, next) => (next[1] > most[1] ? next : most));
  // One word may be chance: "car" is a French stop word.
  const isPlain = count > ownCount + 1 || (count > ownCount && /[?؟]/.test(start));
  return isPlain && code !== own ? code : undefined;
}

/** A guess for when there are no stop lists. Keywords and clipped English have few stop words too, so it asks for more. */
export function looksForeign(text: string, analyzer: Analyzer): boolean {
  const start = text.slice(0, 1000);
  const words = start.match(/\p{L}+/gu) ?? [];
  const isQuestionOrAccented = /[?؟]/.test(start) || words.some((word) => /[^a-z]/i.test(word));
  return isQuestionOrAccented && !words.some((word) => analyzer.isStopWord(word));
}

function indexByWord(lists: [code: string, words: readonly string[]][]): Map<string, string[]> {
  const byWord = new Map<string, string[]>();
  for (const [code, words] of lists) {
    for (const word of new Set(words.map(fold))) byWord.set(word, [...(byWord.get(word) ?? []), code]);
  }
  return byWord;
}
