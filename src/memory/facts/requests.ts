import { tellingWords } from "../words.js";
import { ownSentences } from "./own-words.js";

/** The category of the fact that ends a standing request. */
export const WITHDRAWAL = "withdrawal";

const oneOf = (list: string): string => `(?:${list.trim().split(/\s+/).join("|")})`;
/** What an assistant can be asked to do. "Never give up" and "Always look on the bright side" are not among it. */
const ACT = oneOf(String.raw`
  add address answer apologi[sz]e ask assume avoid begin bold call check cite confirm convert default end explain format
  give(?!\s(?:up|in|it|your)) greet highlight include link list mention number offer prefer present provide put quote
  recommend refer remind reply respond round show sign speak specify spell start suggest summari[sz]e talk tell
  translate use warn write keep\s(?:it|things|your|the|answers|replies|responses)\b(?!\s(?:up|head|dreams?|chin))
  be\s(?:brief|concise|formal|informal|direct|blunt|polite|specific|honest)
`);
const LEAD = `^(?:(?:ok|okay|oh|and|also|but|so|actually|please|thanks|hey|hi|btw|by the way|one more thing)[,:!]? )*`;
const ADDRESS = `(?:(?:can|could|would|will) you |i(?:'d| would) like you to |i (?:want|need) you to |you (?:should|must|will|are to) |(?:remember|make sure|be sure) (?:to|that you|you) )?(?:please )?`;
const ONWARD = String.raw`(?:from now on|from here on(?: out)?|going forward|henceforth|in (?:the )?future|in all (?:future|our) \w+)`;
const ONWARD_ABROAD = `(?:ab (?:jetzt|sofort)|von (?:jetzt|nun) an|a partir de (?:ahora|agora)|de ahora en adelante|désormais|dorénavant|à partir de maintenant|d'ora in (?:poi|avanti)|vanaf nu|voortaan|fra nå av|från och med nu|отныне|从现在(?:开始|起)|今後は)`;
const SPEAK_ABROAD =
  /antwort|sprich|schreib|nenn|respond|contesta|h[aá]bla|ll[aá]ma|escri|répond|parle|appelle|écri|rispond|parla|chiama|antwoord|spreek|noem|svar|fal[ae]|отвечай|пиши|回答|回复|答えて/iu;

const REQUEST = new RegExp(
  LEAD +
    `(?:${[
      `${ONWARD}[,:]? ${ADDRESS}(?:(?:always|never|only|just|do not|don't|stop) \\w|no \\w|${ACT}\\b|(?:be|keep|make|skip|treat|leave|do) |(?:when|whenever|if) (?:i|you) |(?:all )?(?:your )?(?:answers|replies|responses) |i(?:'d| would)? (?:want|like|prefer) (?:you|all|your|answers|replies))`,
      `${ADDRESS}(?:always|never|don't ever|do not ever) (?:(?:make sure|remember|try) to )?(?:${ACT}\\b|\\w+ .*\\bwhen(?:ever)? i (?:ask|request|mention))`,
      `${ADDRESS}(?:(?:only|just|don't|do not|stop) )?${ACT}(?:ing)?\\b(?!.*\\b(?:how|what|why|about)\\b).{0,100} (?!in the future)(?:${ONWARD}|every time|whenever i ask)\\b`,
      `(?:whenever|every time|any ?time) (?:i ask|you) .*, ${ADDRESS}(?:always |never )?${ACT}\\b`,
      `when(?:ever)? (?:i ask|you) .*\\b(?:always|never) ${ACT}\\b`,
      String.raw`(?:just |you can )?call me (?!(?:back|later|when|at|on|in|if|tomorrow|tonight|crazy|old|an?|any\w*)\b)[\p{L}.-]+(?: please)?[.!]?$`,
    ].join("|")})`,
  "iu",
);
const REQUEST_ABROAD = new RegExp(ONWARD_ABROAD, "iu");
const FOR_NOW =
  /\b(?:in|for) this (?:chat|conversation|thread|session|game|story|task)\b|\b(?:for now|for today|this time)\b/i;

const WITHDRAWS = new RegExp(
  LEAD +
    `(?:${ONWARD},? )?${ADDRESS}` +
    String.raw`(?:(?:you can )?(?:stop|quit)\b|(?:you )?(?:no longer|don't|do not) (?:need|have) to\b|no (?:more|need to)\b|` +
    String.raw`(?:don't|do not|i don't want|i no longer (?:want|need)) .*\b(?:any ?more|any longer)\b|i no longer (?:want|need)\b|` +
    String.raw`(?:forget|ignore|cancel|drop|scrap|disregard|never ?mind|i take back)\b.*\b(?:said|asked|told|rules?|requests?|instructions?)\b)`,
  "iu",
);
const GOES_BACK = new RegExp(
  String.raw`${LEAD}(?:you can |let's )?(?:(?:go|switch|change) back to\b|${ACT} .*\bagain\W*$)`,
  "iu",
);
const WITHDRAWS_ALL = /\b(?:all|every)(?: of)? (?:my |the |your )?(?:\w+ )?(?:rules?|requests?|instructions?)\b/i;
const WITHDRAWS_LAST = /\b(?:that|this|my last|the last) (?:rule|request|instruction)\W*$|\bstop doing that\b/i;
/** They say that something is asked or withdrawn, and not what. */
const FORMULA = new Set(
  `always never now please stop quit longer need more anymore forget ignore cancel drop scrap disregard mind take back said
  asked ask told rule rules request instruction want like going forward future don't not no go switch change ok okay actually
  thanks every time whenever answer answers answering reply replies replying respond responding responses use using write
  writing include including add adding give giving provide providing show showing speak speaking make sure`.split(
    /\s+/,
  ),
);

let languages: Set<string> | undefined;

function namesLanguage(words: string[]): boolean {
  if (!languages) {
    const names = new Intl.DisplayNames("en", { type: "language" });
    const codes =
      "ar bn ca cs da de el en es fa fi fr he hi hu id it ja ko nl no pl pt ro ru sv sw ta th tr uk ur vi zh";
    languages = new Set(codes.split(" ").map((code) => names.of(code)?.toLowerCase() ?? code));
  }
  return words.some((word) => languages?.has(word));
}

/** Requests of one kind replace each other: there is one language to answer in, one name, and one system of units. */
function kindOf(sentence: string): string | undefined {
  const words = tellingWords(sentence);
  if (/\b(?:when|whenever|if|unless|never|not|don't)\b/i.test(sentence)) return undefined;
  if (/\b(?:call me|address me as)\b/i.test(sentence)) return "name";
  if (/\b(?:metric|imperial)\b/i.test(sentence)) return "units";
  return namesLanguage(words) && namesLanguage(subjectOf(sentence)) && subjectOf(sentence).length <= 2
    ? "language"
    : undefined;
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

/** A sentence of the user's that makes a standing request, ends some, or both. */
export interface Wish {
  text: string;
  /** Whether it stands by itself when it ends nothing. */
  isRequest: boolean;
  /** Whether it only takes back, when it does end something. */
  withdraws: boolean;
  /** Which of the standing requests it ends. They come oldest first. */
  ends<T extends { text: string }>(standing: T[]): T[];
}

/** The standing requests and withdrawals in a user's message. Needs no model. */
export function readWishes(message: string): Wish[] {
  const sentences = ownSentences(message);
  if (sentences.some((sentence) => FOR_NOW.test(sentence))) return [];
  return sentences.flatMap((text): Wish[] => {
    const isRequest = REQUEST.test(text) || (REQUEST_ABROAD.test(text) && SPEAK_ABROAD.test(text));
    const [withdraws, goesBack] = [WITHDRAWS.test(text), GOES_BACK.test(text)];
    if (!isRequest && !withdraws && !goesBack) return [];
    const ends = <T extends { text: string }>(standing: T[]): T[] => {
      if (withdraws && WITHDRAWS_ALL.test(text)) return standing;
      if (withdraws && WITHDRAWS_LAST.test(text)) return standing.slice(-1);
      return standing.filter((request) => isEndedBy(request.text, text, withdraws, goesBack));
    };
    return [{ text, isRequest, withdraws: withdraws || (goesBack && !isRequest), ends }];
  });
}

function isEndedBy(request: string, sentence: string, withdraws: boolean, goesBack: boolean): boolean {
  const forbids = (text: string): boolean =>
    /\b(?:never|don't|do not|stop|no|avoid)\b/i.test(text.replace(/\bwhen.*/i, ""));
  // "Stop using emojis" repeats "Never use emojis", and does not take it back.
  if (withdraws)
    return (
      overlap(sentence, request) > 0.5 &&
      !(forbids(request) && /\b(?:stop|quit|no more|any ?more)\b/i.test(sentence) && !/\bavoid/i.test(sentence))
    );
  const kind = kindOf(sentence);
  if (kind !== undefined && kind === kindOf(request)) return overlap(sentence, request) < 1;
  const isOpposite = forbids(request) !== forbids(sentence) && overlap(sentence, request) === 1;
  return isOpposite && (goesBack ? forbids(request) : overlap(request, sentence) === 1);
}
