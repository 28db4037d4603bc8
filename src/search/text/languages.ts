import { badRequest } from "../../errors.js";
import { ENGLISH, IRREGULAR_FORMS } from "./english.js";

/** ISO 639-1 code → the Snowball stemmer's name and the stop list's name. */
const LANGUAGES = {
  ar: ["arabic", "ara"],
  ca: ["catalan", "cat"],
  cs: ["czech", "ces"],
  da: ["danish", "dan"],
  de: ["german", "deu"],
  en: ["english", "eng"],
  es: ["spanish", "spa"],
  eu: ["basque", "eus"],
  fi: ["finnish", "fin"],
  fr: ["french", "fra"],
  ga: ["irish", "gle"],
  hu: ["hungarian", "hun"],
  hy: ["armenian", "hye"],
  it: ["italian", "ita"],
  nl: ["dutch", "nld"],
  no: ["norwegian", "nob"],
  pt: ["portuguese", "por"],
  ro: ["romanian", "ron"],
  ru: ["russian", "rus"],
  sl: ["slovene", "slv"],
  sv: ["swedish", "swe"],
  tr: ["turkish", "tur"],
} as const;

export interface Language {
  stem(word: string): string;
  stopWords: readonly string[];
  /** Words with which a question refers to the conversation rather than to its subject. */
  framingWords?: readonly string[];
  firstPerson?: readonly string[];
  /** Words that give a conversation no subject. */
  smallTalk?: readonly string[];
  /** Words with which people say what they like. */
  tasteWords?: readonly string[];
}

/** The code for a name ("German") or a tag ("pt-BR"). "none", and a code with no stemmer, leave words as they are. */
export function languageCode(language: unknown = "en"): string {
  const name = typeof language === "string" ? language.toLowerCase() : "";
  const code =
    Object.entries(LANGUAGES).find(([, [stemmer]]) => stemmer === name)?.[0] ??
    /^(none|[a-z]{2})(?:[-_][a-z0-9]+)*$/.exec(name)?.[1];
  if (!code) throw badRequest('language must be a two-letter code such as "en" or "de", or "none".');
  return code;
}

/** Node gives a CommonJS package as `default`, and some loaders unwrap it. */
function exportsOf<T>(module: { default: T }): T {
  return module.default ?? (module as T);
}

export async function loadStopLists(): Promise<[code: string, words: readonly string[]][]> {
  const lists = exportsOf(await import("stopword"));
  return Object.entries(LANGUAGES).map(([code, [, list]]) => [code, code === "en" ? ENGLISH.stopWords : lists[list]]);
}

export async function loadLanguage(code: string): Promise<Language> {
  if (code === "en") {
    const { stem } = await import("porter2");
    return { ...ENGLISH, stem: (word) => stem(IRREGULAR_FORMS.get(word) ?? word) };
  }
  if (!Object.hasOwn(LANGUAGES, code)) return { stem: (word) => word, stopWords: [] };
  const [name, list] = LANGUAGES[code as keyof typeof LANGUAGES];
  const [snowball, stopword] = await Promise.all([import("snowball-stemmers"), import("stopword")]);
  const stemmer = exportsOf(snowball).newStemmer(name);
  return { stem: (word) => stemmer.stem(word), stopWords: exportsOf(stopword)[list] };
}
