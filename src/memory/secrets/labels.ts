import { commandPassword, headerCredential } from "./formats.js";
import { CREDENTIAL_NAME, isSecret, type Label, type Link, type Value } from "./judge.js";
import { wordScanner } from "./scanner.js";
import { anyOf, matchAt, type Secret, type SecretKind, textBefore } from "./secret.js";
import { isArbitraryPhrase, isMixed } from "./values.js";
import { FOREIGN_PASSWORDS, FOREIGN_PINS } from "./words.js";

const LABELS: [SecretKind, string[]][] = [
  ["password", ["password", "passwd", "passphrase", "passcode", "pass", "pwd", "pw", ...FOREIGN_PASSWORDS]],
  ["password", ["wifi key", "wi-fi key", "network key"]],
  ["PIN", ["pin", "door code", "gate code", "alarm code", "garage code", ...FOREIGN_PINS]],
  ["CVV", ["cvv", "cvc", "cvv2", "cvc2", "security code"]],
  ["API key", ["key", "secret"]],
  ["token", ["token"]],
];
const KIND_OF = new Map(LABELS.flatMap(([kind, words]) => words.map((word) => [word, kind] as const)));
const SCHEMES = ["bearer", "basic"];
const COMMANDS = ["curl", "mysql", "mysqldump"];
const labelsIn = wordScanner([...KIND_OF.keys(), ...SCHEMES, ...COMMANDS]);

/** The words that say which secret is meant: " for the guest network". */
const WHICH = String.raw`(?: (?:code|number)|-?(?:code|код))?(?:(?: ${anyOf("for to of on at in I we für fürs vom zum de del du da do para pour van voor от для wifi wi-fi")})(?: [^\s:=,;!?[]{1,40}(?<!\.)){0,5}?)??`;
const VERB = anyOf(String.raw`
  is was will\sbe (?:has\sbeen\s)?(?:changed|set|reset)\sto`);
const OTHER_LINK = anyOf(
  String.raw`are should\sbe to ist lautet war est c'est es era é è är er jest adalah là это — – -`,
);
const LINKS: [Link, RegExp][] = [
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
  ["none", /(?: (?:code|number))?\s{1,2}/iy],
];

/** Longer values are judged by their beginning, which keeps the work for each label bounded. */
const JUDGED = 128;
const QUOTED = /(\\"|\*\*|["'`“‘„«「])([^\s](?:(?!\1)[^\n”’“»」]){0,127}?)(?:\1|[”’“»」])(?!\w)/y;
const OPENING = /\\?["'`]/y;
const BARE_PASSWORD = /[!#-&(-_a-~¡-ɏЀ-ӿ]{1,128}/y;
const BARE_KEY = /[\w+/~-][\w+/.~|-]{0,127}={0,2}(?:[([])?/y;
const REST = /[\w+/.~-]*[\w+/~-]=*/y;
const NEXT_FIELD = /[;&,](?=[A-Za-z_ ]{2,24}=)|<\/|\\[nr]|\[(?=[A-Za-z]+$)/;
const CLAUSE_END = /[.,;!?)]{0,3}[ \t]{0,4}(?:$|[\r\n])|[.,;!?] | (?:and|but|if|so|btw|lol|-|—)(?!\S)/y;
const PHRASE = /[a-z]{2,15}(?: [a-z]{2,15}){3,11}(?=[.,;!]|$|\n)/y;
const DIGITS = /\d{3,12}(?:[ -]\d{2,4}\b){0,2}(?![\w%/]|[.,:-]\d)|\d(?:[ -]\d){3,7}(?!\w)/y;

/** Takes off the punctuation that belongs to the sentence or the code around a value. */
function trimmed(run: string): string {
  const cut = run.search(NEXT_FIELD);
  const value = cut < 0 ? run : run.slice(0, cut);
  let end = value.length;
  while (end > 0 && ".,;:?)]}\\".includes(value.charAt(end - 1))) end--;
  const closesOwnBracket = /^[)\]}]/.test(value.slice(end)) && /[([{][^)\]}]*$/.test(value.slice(0, end));
  return value.slice(0, closesOwnBracket ? end + 1 : end);
}

/** Bold type makes no string, and backticks may hold code. */
const isMarkup = (quote: string, inside: string): boolean => quote === "**" || (quote === "`" && /[.([_]/.test(inside));

function valueAt(text: string, position: number, label: Label, link: Link): Value | undefined {
  const [, quote, inside] = matchAt(QUOTED, text, position) ?? [];
  if (quote && inside)
    return { text: inside, start: position + quote.length, quoted: !isMarkup(quote, inside), link, endsClause: true };
  const start = position + (matchAt(OPENING, text, position)?.[0].length ?? 0);
  const pattern = { password: BARE_PASSWORD, PIN: DIGITS, CVV: DIGITS }[label.kind as string] ?? BARE_KEY;
  const phrase =
    label.kind === "password" && link !== "none" && link !== "loose" ? matchAt(PHRASE, text, start)?.[0] : undefined;
  const value = phrase && isArbitraryPhrase(phrase) ? phrase : trimmed(matchAt(pattern, text, start)?.[0] ?? "");
  if (!value) return undefined;
  return { text: value, start, quoted: false, link, endsClause: !!matchAt(CLAUSE_END, text, start + value.length) };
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

const LABEL_END = /[.,;!?)\n]|$| (?:for|to|on|and|but|when|if|now|please)\b/y;
const LEADS_TO_LABEL = / (?:as|is|for|als|como|comme) (?:the|my|our|your|a|mein|mi)? ?(?:[\w-]{1,20} ){0,2}$/i;

/** The value in "use … as the password" or "… is my PIN". */
function secretBefore(text: string, label: Label, position: number): Secret | undefined {
  const lead = matchAt(LABEL_END, text, position + label.word.length) && LEADS_TO_LABEL.exec(label.before);
  if (!lead) return undefined;
  const end = position - lead[0].length;
  const run = textBefore(text, end, JUDGED).split(/\s/).at(-1) ?? "";
  const quoted = /^["'`“‘].+["'`”’]$/.test(run);
  const value = quoted ? run.slice(1, -1) : run;
  const start = end - run.length + (quoted ? 1 : 0);
  if (value.endsWith("]") || (lead[0].startsWith(" for") && !isMixed(value))) return undefined;
  const isReal = isSecret(label, { text: value, start, quoted, link: "verb", endsClause: /^\d+$/.test(value) });
  return isReal ? { kind: label.kind, start, end: start + value.length } : undefined;
}

function secretAround(text: string, written: string, start: number): Secret | undefined {
  const end = start + written.length;
  if (/^[a-z]{2}/i.test(text.slice(end - 1, end + 1)) || text.startsWith(" hidden]", end)) return undefined;
  const word = written.toLowerCase();
  if (SCHEMES.includes(word)) return headerCredential(text, word, end);
  if (COMMANDS.includes(word)) return commandPassword(text, word, end);
  const before = textBefore(text, start, 48);
  const prefix = before.endsWith(" ") ? "" : before.slice(before.search(/(?<![\w-])[\w-]*$/));
  // Short labels also end other words: monkey, spin, bypass.
  const startsWord = !/[A-Za-z]$/.test(prefix) || (/[a-z]$/.test(prefix) && /^[A-Z]/.test(written));
  if (!startsWord && /^[a-z]{1,4}$/.test(word) && !CREDENTIAL_NAME.test(prefix)) return undefined;
  const label: Label = { kind: KIND_OF.get(word) ?? "password", word, name: prefix + written, before };
  if (/^(?:1password|lastpass|nordpass)$/i.test(label.name)) return undefined;
  return secretAfter(text, label, end) ?? secretBefore(text, label, start);
}

/** Secrets that have no format of their own, and are known by the word beside them. */
export function findLabelled(text: string): Secret[] {
  const found: Secret[] = [];
  for (const match of labelsIn(text)) {
    if (match.index < (found.at(-1)?.end ?? 0)) continue;
    const secret = secretAround(text, match[0], match.index);
    if (secret) found.push(secret);
  }
  return found;
}
