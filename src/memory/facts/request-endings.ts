import { tellingWords } from "../words.js";

/** They say that something is asked or withdrawn, and not what. */
const FORMULA = new Set(
  `always never now please stop quit longer need more anymore forget ignore cancel drop scrap disregard mind take back said
  asked ask told rule rules request instruction want like going moving starting forward future don't not no go switch change ok
  okay actually thanks every time whenever answer answers answering reply replies replying respond responding responses use
  using write writing include including add adding give giving provide providing show showing speak speaking make sure`.split(
    /\s+/,
  ),
);
const LANGUAGES =
  "ar bn ca cs da de el en es fa fi fr he hi hu id it ja ko nl no pl pt ro ru sv sw ta th tr uk ur vi zh";
const NAMED_IN = "en de es fr it nl pt sv nb zh ja";
const REJECTED = /,? (?:instead of|rather than|not) (?!just|only)(.*)$/i;
const FOR_PURPOSE = /\buse \S+ ((?:for|in) .*?)\W*$/i;

let languageNames: Set<string> | undefined;

function isLanguage(word: string): boolean {
  languageNames ??= new Set(
    NAMED_IN.split(" ").flatMap((locale) => {
      const names = new Intl.DisplayNames(locale, { type: "language" });
      return LANGUAGES.split(" ").map((code) => names.of(code)?.toLowerCase() ?? code);
    }),
  );
  return languageNames.has(word);
}

function subjectOf(sentence: string): string[] {
  return tellingWords(sentence).filter((word) => !FORMULA.has(word));
}

/** The share of a sentence's subject that a request has too. Words match by their start, in place of a stemmer. */
function overlap(sentence: string, request: string): number {
  const root = (word: string): string => word.replace(/(?:ing|e?s|e)$/, "").slice(0, 6);
  const theirs = new Set(subjectOf(request).map(root));
  const words = subjectOf(sentence).map(root);
  return words.filter((word) => theirs.has(word)).length / (words.length || 1);
}

/** "Answer in Dutch" does; "Include a Dutch translation" does not. */
function choosesLanguage(sentence: string): boolean {
  const inHan = /用(\p{sc=Han}+?[文语])回|(\p{sc=Han}+語)で答/u.test(sentence);
  const abroad = /(?:^| )(?:auf|en|em|på|in het) (\p{L}+)\W*$/iu.exec(sentence)?.[1];
  if (inHan || (abroad && isLanguage(abroad.toLowerCase()))) return true;
  const words = subjectOf(sentence.replace(/^.*[,;] (?=.{8})/, ""));
  return (
    words.some(isLanguage) && words.every((word) => isLanguage(word) || /^(?:talk|plain|simple|language)$/.test(word))
  );
}

/** Requests of one kind replace each other: there is one language to answer in, one name, and one system of units. */
function kindOf(whole: string): string | undefined {
  const sentence = whole.replace(REJECTED, "");
  if (/\b(?:when|whenever|if|unless|never|don't|do not)\b/i.test(sentence)) return undefined;
  if (/\b(?:call me|address me as)\b/i.test(sentence)) return "name";
  if (/\b(?:metric|imperial) (?:units?|system|measure)|\b(?:use|in|to) (?:metric|imperial)\W*$/i.test(sentence))
    return "units";
  return choosesLanguage(sentence) ? "language" : FOR_PURPOSE.exec(sentence)?.[1]?.toLowerCase();
}

function forbids(text: string): boolean {
  return /\b(?:never|don't|do not|stop|no|avoid)\b/i.test(text.replace(/\bwhen.*/i, ""));
}

/** "Stop using emojis" says again what "Never use emojis" said. */
export function repeatsBan(sentence: string, request: string): boolean {
  const bans = /\b(?:stop|quit|no more|any ?more)\b|^\W*(?:please )?(?:don't|do not) (?!need|have)/i.test(sentence);
  return bans && !/\bavoid/i.test(sentence) && forbids(request) && overlap(sentence, request) > 0.5;
}

export function isWithdrawnBy(request: string, sentence: string): boolean {
  // What follows the first clause is a reason, or what to do instead.
  const clause = /^.{12,}?(?=,| and | but |$)/i.exec(sentence)?.[0] ?? sentence;
  return [sentence, clause].some((part) => overlap(part, request) > 0.5 && !repeatsBan(part, request));
}

export function isReplacedBy(request: string, sentence: string, { goesBack }: { goesBack: boolean }): boolean {
  const kind = kindOf(sentence);
  if (kind !== undefined && kind === kindOf(request)) {
    return overlap(sentence.replace(REJECTED, ""), request.replace(REJECTED, "")) < 1;
  }
  const rejected = /\b(?:instead of|rather than) (.*)$/i.exec(sentence)?.[1];
  if (rejected && !forbids(request) && overlap(rejected, request) === 1) return true;
  const isOpposite = forbids(request) !== forbids(sentence) && overlap(sentence, request) === 1;
  return isOpposite && (goesBack ? forbids(request) : overlap(request, sentence) === 1);
}
