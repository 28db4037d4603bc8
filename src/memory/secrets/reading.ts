import { isSecret, type Label, type Link, type Value } from "./judge.js";
import { matchAt, type Secret } from "./secret.js";
import { isArbitraryPhrase } from "./values.js";

/** Longer values are judged by their beginning, which keeps the work for each label bounded. */
export const JUDGED = 128;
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

/** The secret that begins at `position`, if the value there is one. */
export function secretAt(text: string, position: number, label: Label, link: Link): Secret | undefined {
  const value = valueAt(text, position, label, link);
  if (!value || !isSecret(label, value)) return undefined;
  let end = value.start + value.text.length;
  if (!value.quoted && value.text.length >= JUDGED - 1) end += matchAt(REST, text, end)?.[0].length ?? 0;
  return { kind: label.kind, start: value.start, end };
}

/** The secret behind the first of some links that leads from `position` to one. */
export function secretAfter(text: string, label: Label, position: number, links: [Link, RegExp][]): Secret | undefined {
  for (const [link, pattern] of links) {
    const joint = matchAt(pattern, text, position);
    const secret = joint && secretAt(text, position + joint[0].length, label, link);
    if (secret) return secret;
  }
  return undefined;
}
