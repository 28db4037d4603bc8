import { anyOf, type Secret, type SecretKind, textBefore } from "./secret.js";
import { FOREIGN_PASSWORD, FOREIGN_PINS, FUNCTION_WORD } from "./words.js";

const KEYS: SecretKind[] = ["API key", "token"];

/** What people call each kind. Where two names begin alike, the longer comes first. */
const NAMES: [name: string, kinds: SecretKind[]][] = [
  [String.raw`\b(?:private|ssh|pgp|gpg|rsa) keys?\b`, ["private key"]],
  [
    String.raw`\b(?:api|access|secret)[ _-]?(?:keys?|tokens?|schlüssel)\b|\bjwt\b|\bsession cookie\b|\bclave (?:de )?api\b|\bclé (?:d')?api\b|密钥`,
    KEYS,
  ],
  [String.raw`\b(?:credentials|creds|login details|connection string|database url)\b`, ["password", ...KEYS]],
  [String.raw`\bpass ?codes?\b`, ["password", "PIN"]],
  [String.raw`${FOREIGN_PASSWORD}|\b(?:pass(?:word|phrase)s?|passwd|pwd?|(?<=wifi |network )key)\b`, ["password"]],
  [
    String.raw`\b(?:card(?:'s)? )?(?:pins?(?: code| number)?|(?<=door |gate |alarm |garage )code)\b|${FOREIGN_PINS.join("|")}`,
    ["PIN"],
  ],
  [String.raw`\b(?:card(?:'s)? )?(?:cv[vc]|security code)\b`, ["CVV"]],
  [String.raw`\bcard (?:details|info(?:rmation)?)\b`, ["card number", "CVV"]],
  [
    String.raw`\b(?:card|(?=visa|amex|mastercard)[a-z]+) (?:numbers?|no)\b|\b(?:credit|debit) card\b(?! (?:pin|cv|sec|det|inf|num))|kartennummer|\bnúmero de (?:la )?tarjeta|\bnuméro de carte|卡号`,
    ["card number"],
  ],
];
/** Everyday words, which only sometimes name a secret. */
const LOOSE_NAMES: typeof NAMES = [
  [String.raw`\b(?:keys?|tokens?|secret)\b`, KEYS],
  [String.raw`\blogin\b`, ["password"]],
  [String.raw`\bcard\b`, ["card number"]],
];
const ALL_NAMES = [...NAMES, ...LOOSE_NAMES];
const NAME = new RegExp(ALL_NAMES.map(([name]) => `(${name})`).join("|"), "g");

const PHRASE_END = new RegExp(
  String.raw`^(?:\s*(?:$|[?.,;:!？。\n])| ${anyOf("for to of on at from that which i we you did do is was are were again please and or für fürs vom de del du da para pour от для")}(?![a-z])| ?[^ -~])`,
);
const QUALIFIERS = String.raw`(?:(?!(?:of|for|to|in|a|an|with|about|between|if|how|and|or) )[^\s?,;!]{1,30} ){0,3}(?:[a-z]{1,20}[-_]?)?$`;
const REQUEST = anyOf(String.raw`
  what(?:'?s|\sis|\swas|\sare|\swere) (?:remind|tell|give|show|send|read)\s(?:me|us)(?:\sagain)?(?:\s(?:of|about|what))?
  (?:you|u)\s(?:still\s)?(?:remember|recall|know|have)(?:\swhat)? repeat recall retrieve look\sup find say\swas say
  forgot(?:ten)?(?:\swhat)? (?:can't|cannot|don't)\s(?:remember|recall)(?:\swhat)? i\sneed
  wie\s(?:lautet|ist|war) was\s(?:ist|war) cu[aá]l\s(?:es|era) recuérdame quel(?:le)?\s(?:est|était) rappelle-moi
  qual\s(?:é|era|è) wat\s(?:is|was) какой(?:\sу)? напомни`);
const OWNER = anyOf(String.raw`
  my our the that meine? unser das mi la el mon ma le (?:a\s)?minha (?:o\s)?meu a(?=\ssenha) la\smia mijn het мой меня`);
const ASKS = new RegExp(`(?:^|[^a-z])${REQUEST} ${OWNER} ${QUALIFIERS}`);
const ASKS_FOR_ANOTHER = new RegExp(String.raw`\b${REQUEST} (?:my|our) [^?.!\n]{1,60} and (?:${OWNER} )?${QUALIFIERS}`);
const ASKS_WHICH = new RegExp(String.raw`\b(?:what|which) ${QUALIFIERS}`);
const ASKS_TO_USE = new RegExp(String.raw`\b(?:use|using) (?:the|my|that) ${QUALIFIERS}`);
const ASKS_IN_BRIEF = /^(?:(?:my|our|the) (?:\S{1,30} ){0,2}|\S{1,30} )$/;
const ASKS_AFTERWARDS = /^ ?(?:是什么|是多少|是什麼|は何|はなん|を教えて|[가는] 뭐)/;
const GIVEN =
  /^ (?:that |did |do |have )?(?:i|we) (?:just )?(?:g[ai]ven?|t(?:old|ell)|sen[dt]|past|shar|mention|sa(?:y|id)|set|use|cho)/;
const REFUSES = /\b(?:don't|do not|never|not to|stop) (?:ever )?(?:tell|show|give|send|repeat|remind|use|say|read)/;
const IN_GENERAL =
  /\b(?:best|good|strong(?:est)?|safest|most|default|ideal|right|recommended|worst|typical|average|longest|maximum|minimum)\b/;
const WANTS_A_NEW_ONE = /\b(?:reset|change|changed|rotate|rotated|recover|how (?:do|can|to))\b/;

const SAYS_NOTHING = new Set(
  `new old current latest own saved account login home network credit debit secret api access personal exact full earlier
  yesterday today last week month before gave told sent use used set delete forget remove erase remember tell give show
  need forgot whats number ago chat conversation change update`.split(/\s+/),
);
const SYNONYMS: [RegExp, string][] = [
  [/\bwi[- ]fi\b|\bwlan\b|\bwireless\b/g, "wifi"],
  [/\be-mail\b/g, "email"],
  [/\bdb\b/g, "database"],
  [/\bpostgresql\b/g, "postgres"],
];

function normalised(text: string): string {
  const plain = text.toLowerCase().replaceAll("’", "'").replaceAll("_", " ");
  return SYNONYMS.reduce((result, [pattern, word]) => result.replace(pattern, word), plain);
}

const wordsOf = (text: string): string[] => text.match(/[\p{Script=Latin}\p{Script=Cyrillic}\d]+/gu) ?? [];

/** A place where a text names a kind of secret. */
interface Mention {
  kinds: SecretKind[];
  /** The words that say which one: "wifi" in "the wifi password" and in "the password for the wifi". */
  subject: string[];
  before: string;
  after: string;
}

function subjectOf(name: string, before: string, after: string): string[] {
  const leading = wordsOf(/[^?.,;:!\n[\]]*$/.exec(before.replace(/'s /g, " "))?.[0] ?? "").slice(-3);
  const qualifiers = leading.slice(leading.findLastIndex((word) => FUNCTION_WORD.test(word)) + 1);
  const trailing = wordsOf(
    /^(?: (?:that |did |do )?(?:i|we) [a-z]+(?: you)?)? (?:for|to|of|on|at|für|fürs|vom|de|del|du|da|do|para|pour|от|для) (?:(?:the|my|our|an?|das|la|mi) )?([^?.,;:!\n]*)/.exec(
      after,
    )?.[1] ?? "",
  ).slice(0, 3);
  const stop = trailing.findIndex((word) => FUNCTION_WORD.test(word));
  const brand = /^(?:visa|amex|mastercard)/.exec(name) ?? [];
  return [...qualifiers, ...brand, ...(stop < 0 ? trailing : trailing.slice(0, stop))].filter(
    (word) => !SAYS_NOTHING.has(word),
  );
}

/** Whether an everyday word is used as in "my OpenAI key", not as in "the key points" or "the key to success". */
function namesSecret(before: string, after: string): boolean {
  if (after.startsWith("=") || GIVEN.test(after)) return true;
  return PHRASE_END.test(after) && (!/\b(?:the|a) $/.test(before) || after.startsWith(" for "));
}

function mentionsIn(text: string): Mention[] {
  const mentions: Mention[] = [];
  for (const match of text.matchAll(NAME)) {
    const index = match.findIndex((group, at) => at > 0 && group) - 1;
    const end = match.index + match[0].length;
    const [before, after] = [textBefore(text, match.index, 100), text.slice(end, end + 60)];
    if (index >= NAMES.length && !namesSecret(before, after)) continue;
    mentions.push({ kinds: ALL_NAMES[index]?.[1] ?? [], subject: subjectOf(match[0], before, after), before, after });
  }
  return mentions;
}

function asksForOwn({ before, after, subject }: Mention): boolean {
  if (!PHRASE_END.test(after) || REFUSES.test(before) || IN_GENERAL.test(subject.join(" "))) return false;
  if (/forgot|remember|recall|need|find/.test(before) && WANTS_A_NEW_ONE.test(before + after)) return false;
  if (ASKS.test(before) || ASKS_FOR_ANOTHER.test(before) || ASKS_AFTERWARDS.test(after)) return true;
  if (GIVEN.test(after)) return ASKS_WHICH.test(before) || ASKS_TO_USE.test(before);
  return (
    ASKS_IN_BRIEF.test(before) &&
    /^(?: again|,? please)?\?\s*$|^,? please\W*$/.test(after) &&
    !WANTS_A_NEW_ONE.test(before)
  );
}

/** The part of a text that concerns one secret: from the clause after the one before it of its kind, to the next. */
function passages(text: string, secrets: Secret[]): string[] {
  let from = 0;
  let previous = "";
  return secrets.map((secret, index) => {
    const next = secrets[index + 1];
    const clause = next ? Math.max(0, text.slice(secret.end, next.start).search(/[.,;!?]\s|\n| and /)) : text.length;
    const passage = `${text.slice(from, secret.start)}\n${text.slice(secret.end, secret.end + clause)}`;
    from = secret.end + clause;
    const shared = secret.sharesLabel ? previous : "";
    previous = passage;
    return normalised(`${shared}${passage}\n${secret.vendor ?? ""}`);
  });
}

/** A question asks for a few secrets at most; a pasted file may name thousands. */
const MOST_REQUESTS = 16;

let lastAsked: { question: string; named: boolean; requests: Mention[] } | undefined;

/** One question is put to every message of a recall, so it is read once. */
function requestsIn(question: string, named: boolean): Mention[] {
  if (lastAsked?.question !== question || lastAsked.named !== named) {
    const requests = mentionsIn(normalised(question).trim()).filter((mention) => named || asksForOwn(mention));
    lastAsked = { question, named, requests: requests.slice(0, MOST_REQUESTS) };
  }
  return lastAsked.requests;
}

/** Those of a text's secrets, given in order, that the question asks for. */
export function askedFor(text: string, secrets: Secret[], question: string, named: boolean): Set<Secret> {
  const asked = new Set<Secret>();
  for (const { kinds, subject } of requestsIn(question, named)) {
    const ofKind = secrets.filter((secret) => kinds.includes(secret.kind));
    const concerns = (passage: string): boolean => {
      const words = new Set(wordsOf(passage));
      const isThere = (word: string): boolean => words.has(word) || words.has(`${word}s`);
      if (subject.every(isThere)) return true;
      // A search on purpose also gets a secret of which the text does not say what it is for.
      return named && (subject.some(isThere) || mentionsIn(passage).every((mention) => mention.subject.length === 0));
    };
    passages(text, ofKind).forEach((passage, index) => {
      if (concerns(passage)) asked.add(ofKind[index] as Secret);
    });
  }
  return asked;
}
