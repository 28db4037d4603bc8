import { changedSecrets, withSuccessor } from "./changes.js";
import { sessionCookies } from "./cookies.js";
import { commandPassword, headerCredential } from "./formats.js";
import { CREDENTIAL_NAME, isSecret, type Label } from "./judge.js";
import { LINKS } from "./links.js";
import { FOLLOWS_USER, LOGINS, loginPassword } from "./logins.js";
import { JUDGED, secretAfter } from "./reading.js";
import { wordScanner } from "./scanner.js";
import { matchAt, type Secret, type SecretKind, textBefore } from "./secret.js";
import { endsCell, findInColumns, type Heading } from "./tables.js";
import { isMixed } from "./values.js";
import { FOREIGN_PASSWORDS, FOREIGN_PINS } from "./words.js";

const LABELS: [SecretKind, string[]][] = [
  ["password", ["password", "passwd", "passphrase", "passcode", "pass", "pwd", "pw", ...FOREIGN_PASSWORDS]],
  ["password", ["wifi key", "wi-fi key", "network key"]],
  ["PIN", ["pin", "door code", "gate code", "alarm code", "garage code", ...FOREIGN_PINS]],
  ["CVV", ["cvv", "cvc", "cvv2", "cvc2", "security code"]],
  ["API key", ["key", "secret"]],
  ["token", ["token", "cookie", "cookies", "jsessionid", "phpsessid"]],
];
const KIND_OF = new Map(LABELS.flatMap(([kind, words]) => words.map((word) => [word, kind] as const)));
const SCHEMES = ["bearer", "basic"];
const COMMANDS = ["curl", "mysql", "mysqldump"];
const labelsIn = wordScanner([...KIND_OF.keys(), ...SCHEMES, ...COMMANDS, ...LOGINS]);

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

function labelAt(text: string, written: string, start: number): Label | undefined {
  const word = written.toLowerCase();
  const before = textBefore(text, start, 48);
  const prefix = /[\w-]/.test(before.slice(-1)) ? before.slice(before.search(/(?<![\w-])[\w-]*$/)) : "";
  // Short labels also end other words: monkey, spin, bypass.
  const startsWord = !/[A-Za-z]$/.test(prefix) || (/[a-z]$/.test(prefix) && /^[A-Z]/.test(written));
  if (!startsWord && /^[a-z]{1,4}$/.test(word) && !CREDENTIAL_NAME.test(prefix)) return undefined;
  const label: Label = { kind: KIND_OF.get(word) ?? "password", word, name: prefix + written, before };
  return /^(?:1password|lastpass|nordpass)$/i.test(label.name) ? undefined : label;
}

const listOf = (secret: Secret | undefined): Secret[] => (secret ? [secret] : []);

/** The secrets in the sentence or statement of a label that ends at `end`. */
function secretsBeside(text: string, label: Label, end: number): Secret[] {
  const { word } = label;
  if (SCHEMES.includes(word)) return listOf(headerCredential(text, word, end));
  if (COMMANDS.includes(word)) return listOf(commandPassword(text, word, end));
  if (LOGINS.includes(word)) return listOf(loginPassword(text, label, end));
  const several = word.startsWith("cookie") ? sessionCookies(text, end) : changedSecrets(text, label, end);
  if (several.length > 0) return several;
  const paired = FOLLOWS_USER.test(label.before) ? loginPassword(text, label, end) : undefined;
  const secret = paired ?? secretAfter(text, label, end, LINKS);
  if (secret) return withSuccessor(text, label, secret);
  return listOf(secretBefore(text, label, end - word.length));
}

/** Secrets that have no format of their own, and are known by the word beside or above them. */
export function findLabelled(text: string): Secret[] {
  const found: Secret[] = [];
  const headings: Heading[] = [];
  for (const { index, 0: written } of labelsIn(text)) {
    const end = index + written.length;
    if (index < (found.at(-1)?.end ?? 0)) continue;
    if (/^[a-z]{2}/i.test(text.slice(end - 1, end + 1)) || text.startsWith(" hidden]", end)) continue;
    const label = labelAt(text, written, index);
    if (!label) continue;
    found.push(...secretsBeside(text, label, end));
    if (KIND_OF.has(label.word) && endsCell(text, end)) headings.push({ label, end });
  }
  return headings.length > 0 ? found.concat(findInColumns(text, headings)) : found;
}
