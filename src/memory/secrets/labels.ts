import { headerCredential } from "./formats.js";
import { anyOf, matchAt, type Secret, type SecretKind, textBefore } from "./secret.js";
import { isArbitraryPhrase, isArbitraryWord, isMixed, isRandom, isReference, isStandIn, isUuid } from "./values.js";
import { DESCRIPTION, FOREIGN_PASSWORD, FOREIGN_PIN } from "./words.js";

const ENGLISH = /^(?:pass(?:word|wd|phrase|code)?|pwd?)$/;
const LABEL = new RegExp(
  `(?:${FOREIGN_PASSWORD}|${FOREIGN_PIN}|pass(?:word|wd|phrase|code)?|pwd?|pin|key|token|secret|cv[vc]2?|security code|bearer|basic)`,
  "gi",
);

const KIND_OF: Record<string, SecretKind> = {
  key: "API key",
  secret: "API key",
  token: "token",
  pin: "PIN",
  пин: "PIN",
  暗証番号: "PIN",
  cvv: "CVV",
  cvc: "CVV",
  cvv2: "CVV",
  cvc2: "CVV",
  "security code": "CVV",
};

/** A word that announces a secret, as in "password is …" or `API_KEY=…`. */
interface Label {
  kind: SecretKind;
  /** In lower case. */
  word: string;
  /** The whole identifier that it ends, or the word as written. */
  name: string;
  /** What stands just before the word. */
  before: string;
}

/** What a label announces. */
interface Value {
  text: string;
  start: number;
  quoted: boolean;
  /** How it is joined to the label: by "=", by ":", by "is", by words that may also begin something else, or by nothing. */
  link: "equals" | "colon" | "verb" | "loose" | "none";
  endsClause: boolean;
}

const WHICH = String.raw`(?: (?:code|number)|-?(?:code|код))?(?:(?: ${anyOf("for to of on at in I we für fürs vom zum de del du da do para pour van voor от для wifi wi-fi")})(?: [^\s:=,;!?[]{1,40}){0,5}?)??`;
const VERB = anyOf(String.raw`
  is was will\sbe (?:has\sbeen\s)?(?:changed|set|reset)\sto`);
const OTHER_LINK = anyOf(
  String.raw`are should\sbe to ist lautet war est c'est es era é è är er jest adalah là это — – -`,
);
const LINKS: [Value["link"], RegExp][] = [
  [
    "equals",
    /(?:_[A-Z\d]{1,12})?\\?["'`]?\]?(?:: ?(?:str|string))?(?: {0,4}(?::=|=>|=(?!=)) {0,4}|>(?=[^\s<]{1,128}<\/))/y,
  ],
  ["colon", /\\?["'`*]{0,2} ?[:：](?![:=])(?:\*\*)?[ \t]{0,8}/y],
  [
    "verb",
    new RegExp(
      String.raw`(?:['’]s|\*{0,2}${WHICH} ${VERB})(?: (?:now|still|just|actually|set to))?(?: ?:\s{0,3}| {1,3})`,
      "iy",
    ),
  ],
  ["loose", new RegExp(`${WHICH} ${OTHER_LINK}:? {1,3}`, "iy")],
  ["loose", / ?(?:是|为|為|は|는|은|هي|คือ)[:：、]? ?/y],
  ["loose", new RegExp(String.raw`${WHICH}:\s{1,3}`, "iy")],
  ["none", /(?: (?:code|number))? {1,2}/iy],
];

/** Longer values are judged by their beginning, which keeps the work for each label bounded. */
const JUDGED = 128;
const QUOTED = /(\\"|\*\*|["'`“‘„«「])([^\s](?:(?!\1)[^\n”’“»」]){0,127}?)(?:\1|[”’“»」])(?!\w)/y;
const OPENING = /\\?["'`]/y;
const BARE_PASSWORD = /[!#-&(-_a-~¡-ɏЀ-ӿ]{1,128}/y;
const BARE_KEY = /[\w+/~-][\w+/.~|-]{0,127}={0,2}(?:[([])?/y;
const REST = /[\w+/.~-]*[\w+/~-]=*/y;
const NEXT_FIELD = /[;&,](?=[A-Za-z_ ]{2,24}=)|<\/|\\[nr]|\[(?=[A-Za-z]+$)/;
const CLAUSE_END = /[.,;!?)]{0,3}[ \t]{0,4}(?:$|[\r\n])|[.,;!?] | (?:and|but|if|so|btw|-|—) /y;
const PHRASE = /[a-z]{2,15}(?: [a-z]{2,15}){3,11}(?=[.,;!]|$|\n)/y;
const DIGITS = /\d{3,12}(?:[ -]\d{2,4}\b){0,2}(?![\w%/]|[.,:-]\d)|\d(?:[ -]\d){3,7}(?!\w)/y;

/** Takes off the punctuation that belongs to the sentence or the code around a value. */
function trimmed(run: string): string {
  const cut = run.search(NEXT_FIELD);
  const value = cut < 0 ? run : run.slice(0, cut);
  let end = value.length;
  while (end > 0 && ".,;:?)]}\\".includes(value.charAt(end - 1))) end--;
  return value.slice(0, end);
}

function valueAt(text: string, position: number, label: Label, link: Value["link"]): Value | undefined {
  const [, quote, inside] = matchAt(QUOTED, text, position) ?? [];
  if (quote && inside)
    return { text: inside, start: position + quote.length, quoted: quote !== "**", link, endsClause: true };
  const start = position + (matchAt(OPENING, text, position)?.[0].length ?? 0);
  const pattern = { password: BARE_PASSWORD, PIN: DIGITS, CVV: DIGITS }[label.kind as string] ?? BARE_KEY;
  const phrase =
    label.kind === "password" && link !== "none" && link !== "loose" ? matchAt(PHRASE, text, start)?.[0] : undefined;
  const value = phrase && isArbitraryPhrase(phrase) ? phrase : trimmed(matchAt(pattern, text, start)?.[0] ?? "");
  if (!value) return undefined;
  return { text: value, start, quoted: false, link, endsClause: !!matchAt(CLAUSE_END, text, start + value.length) };
}

const isSetting = (label: Label, value: Value): boolean =>
  (value.link === "equals" || value.link === "colon") && /^[A-Z][A-Z\d_]+$/.test(label.name);

function isPassword(label: Label, value: Value): boolean {
  const { text, link, quoted } = value;
  if (text.length < 4 || isStandIn(text) || (!quoted && isReference(text))) return false;
  // A pass is more often a ticket or a step.
  if (label.name.toLowerCase() === "pass" && !(isMixed(text) && /user|login|wi-?fi|mail/i.test(label.before)))
    return (link === "colon" || link === "equals") && /^[A-Za-z]/.test(text) && isMixed(text);
  if (link === "none" && /_pass$/.test(label.name)) return false;
  if (link === "none") return isMixed(text) && (quoted || (text.length >= 6 && /\d/.test(text) && !text.includes("=")));
  if (isMixed(text)) return true;
  if (/^\d+$/.test(text)) return value.endsClause || text.length >= 6;
  if (link === "loose" && !quoted) return false;
  if (text.includes(" ")) return isArbitraryPhrase(text) && !(quoted && /^[A-Z]/.test(text) && link === "colon");
  if (quoted) return link === "verb" || !DESCRIPTION.test(text);
  if (!value.endsClause || !isArbitraryWord(text.replace(/!+$/, ""))) return false;
  // A bare word after "=" is a variable, except in an environment file or a connection string.
  if (link === "equals") return isSetting(label, value) || label.before.endsWith(";");
  return link === "colon" || ENGLISH.test(label.word);
}

const CREDENTIAL_NAME =
  /(?:api|access|secret|auth|private|client|app|signing|encryption|master|account|subscription|licen[sc]e|refresh|bot|session|jwt|webhook|service|bearer)[-_ ]?$/i;
const OTHER_NAME =
  /(?:public|publishable|primary|foreign|partition|sort|cache|idempotency|object|s3|storage|row|routing|page|next|continuation|sync|host|gpg)[-_ ]?$/i;

function isKey(label: Label, value: Value): boolean {
  const { text, link, quoted } = value;
  if (text.length < 8 || /\s/.test(text) || isStandIn(text) || OTHER_NAME.test(label.before)) return false;
  const random = isRandom(text);
  if (isReference(text) && (!random || /[([]|:\/\/|\.[a-z]{2,4}$/.test(text))) return false;
  const assigned = link === "equals" || link === "colon";
  const isCredential = CREDENTIAL_NAME.test(label.before) || (label.word === "secret" && link === "equals");
  if (isCredential || (isSetting(label, value) && label.name.includes("_"))) {
    if (link === "none") return random;
    if (
      random ||
      (isCredential ? isMixed(text) : isUuid(text) || (isMixed(text) && text.length >= 16 && !/[:/]/.test(text)))
    )
      return true;
    return (
      assigned &&
      (quoted || isSetting(label, value)) &&
      /secret|api_?key/i.test(label.name) &&
      /^[A-Za-z\d-]{12,}$/.test(text)
    );
  }
  return (
    random &&
    text.length >= (assigned && label.word !== "key" ? 12 : 20) &&
    !isUuid(text) &&
    !/^0x[\da-f]{40}$/i.test(text)
  );
}

const OTHER_PIN = /(?:gpio|led|digital|analog|input|output|button|sensor|data|postal|area|rolling|bowling)[-_ ]?$/i;

function isSecret(label: Label, value: Value): boolean {
  if (label.kind === "password") return isPassword(label, value);
  if (label.kind === "CVV") return /^\d{3,4}$/.test(value.text);
  if (label.kind === "PIN") return /^\d(?:[ -]?\d){3,11}$/.test(value.text) && !OTHER_PIN.test(label.before);
  return isKey(label, value);
}

function secretAfter(text: string, label: Label, position: number): Secret | undefined {
  for (const [link, pattern] of LINKS) {
    const joint = matchAt(pattern, text, position);
    const value = joint && valueAt(text, position + joint[0].length, label, link);
    if (!value || !isSecret(label, value)) continue;
    let end = value.start + value.text.length;
    if (!value.quoted && value.text.length >= JUDGED - 1) end += matchAt(REST, text, end)?.[0].length ?? 0;
    return { kind: label.kind, start: value.start, end };
  }
  return undefined;
}

const LEADS_TO_LABEL = / (?:as|is|for|als|como|comme) (?:the|my|our|your|a|mein|mi)? ?(?:[\w-]{1,20} ){0,2}$/i;

/** The value in "use … as the password" or "… is my PIN". */
function secretBefore(text: string, label: Label, position: number): Secret | undefined {
  const lead = LEADS_TO_LABEL.exec(label.before);
  if (
    !lead ||
    !matchAt(/[.,;!?)\n]|$| (?:for|to|on|and|but|when|if|now|please)\b/y, text, position + label.word.length)
  )
    return undefined;
  const end = position - lead[0].length;
  const run = textBefore(text, end, JUDGED).split(/\s/).at(-1) ?? "";
  const quoted = /^["'`“‘].+["'`”’]$/.test(run);
  const value = quoted ? run.slice(1, -1) : run;
  const start = end - run.length + (quoted ? 1 : 0);
  if (value.endsWith("]") || (lead[0].startsWith(" for") && !isMixed(value))) return undefined;
  const isReal = isSecret(label, { text: value, start, quoted, link: "verb", endsClause: /^\d+$/.test(value) });
  return isReal ? { kind: label.kind, start, end: start + value.length } : undefined;
}

/** Secrets that have no format of their own, and are known by the word beside them. */
export function findLabelled(text: string): Secret[] {
  const found: Secret[] = [];
  for (let match = matchAt(LABEL, text, 0); match; ) {
    const end = match.index + match[0].length;
    const secret = secretAround(text, match[0], match.index);
    if (secret) found.push(secret);
    match = matchAt(LABEL, text, Math.max(end, secret?.end ?? 0));
  }
  return found;
}

function secretAround(text: string, written: string, start: number): Secret | undefined {
  const end = start + written.length;
  const word = written.toLowerCase();
  if (/[a-z]/i.test(text.charAt(end)) && /[a-z]$/.test(word)) return undefined;
  if (text.startsWith(" hidden]", end)) return undefined;
  if (word === "bearer" || word === "basic") return headerCredential(text, word, end);
  const before = textBefore(text, start, 48);
  const prefix = /[\w-]*$/.exec(before.slice(before.lastIndexOf(" ") + 1))?.[0] ?? "";
  // Short labels also end other words: monkey, spin, bypass.
  const startsWord = !/[A-Za-z]$/.test(prefix) || (/[a-z]$/.test(prefix) && /^[A-Z]/.test(written));
  if (!startsWord && /^[a-z]{1,4}$/.test(word) && !CREDENTIAL_NAME.test(prefix)) return undefined;
  const label: Label = { kind: KIND_OF[word] ?? "password", word, name: prefix + written, before };
  return secretAfter(text, label, end) ?? secretBefore(text, label, start);
}
