import type { SecretKind } from "./secret.js";
import { isArbitraryPhrase, isArbitraryWord, isMixed, isRandom, isReference, isStandIn, isUuid } from "./values.js";
import { DESCRIPTION } from "./words.js";

/** A word that announces a secret, as in "password is …" or `API_KEY=…`. */
export interface Label {
  kind: SecretKind;
  /** In lower case. */
  word: string;
  /** The whole identifier that it ends, or the word as written. */
  name: string;
  /** What stands just before the word. */
  before: string;
}

/** What joins a value to its label: "=", ":", "is", words that may also begin something else, or only space. */
export type Link = "equals" | "colon" | "verb" | "loose" | "none";

/** What a label announces. */
export interface Value {
  text: string;
  start: number;
  quoted: boolean;
  link: Link;
  endsClause: boolean;
}

const isAssigned = ({ link }: Value): boolean => link === "equals" || link === "colon";

const isSetting = (label: Label, value: Value): boolean => isAssigned(value) && /^[A-Z][A-Z\d_]+$/.test(label.name);

/** A pass is more often a ticket or a step, so it needs the signs of a login. */
function isPass(label: Label, value: Value): boolean {
  if (!isMixed(value.text)) return false;
  return /user|login|wi-?fi|mail/i.test(label.before) || (isAssigned(value) && /^[A-Za-z].{5}/.test(value.text));
}

/** A password that is one plain word, as in "my password is tangerine". */
function isPlainPassword(label: Label, value: Value): boolean {
  if (!isArbitraryWord(value.text.replace(/!+$/, ""))) return false;
  // A bare word after "=" is a variable, except in an environment file or a connection string.
  if (value.link === "equals") return isSetting(label, value) || label.before.endsWith(";");
  if (!value.endsClause) return false;
  return value.link === "colon" || !/\b(?:an?|any|every|your) (?:\S+ ){0,2}$/i.test(label.before);
}

function isPassword(label: Label, value: Value): boolean {
  const { text, link, quoted } = value;
  if (text.length < 4 || isStandIn(text)) return false;
  // In a sentence, "Blue.Otter7" is a password; in an assignment, it is code.
  if (!quoted && isReference(text) && !(link === "verb" && /^[^/]*\d[^/]*$/.test(text))) return false;
  if (label.name.toLowerCase() === "pass") return isPass(label, value);
  if (!isAssigned(value) && link !== "verb" && /^[\w.+-]+@[\w-]+\.[a-z.]{2,}$/.test(text)) return false;
  if (link === "none") {
    return isMixed(text) && !label.name.endsWith("_pass") && (quoted || /^(?=.*\d)[^=]{6,}$/.test(text));
  }
  if (isMixed(text)) return true;
  if (/^\d+$/.test(text)) return value.endsClause || text.length >= 6;
  if (link === "loose" && !quoted) return false;
  if (text.includes(" ")) return isArbitraryPhrase(text) && !(quoted && link === "colon" && /^[A-Z]/.test(text));
  return quoted ? link === "verb" || !DESCRIPTION.test(text) : isPlainPassword(label, value);
}

export const CREDENTIAL_NAME =
  /(?:api|access|secret|auth|private|client|app|signing|encryption|master|account|subscription|licen[sc]e|refresh|bot|session|jwt|webhook|service|bearer)[-_ ]?$/i;
const OTHER_NAME =
  /(?:public|publishable|primary|foreign|partition|sort|cache|idempotency|object|s3|storage|row|routing|model|page|next|continuation|sync|host|gpg)[-_ ]?$/i;
const WALLET_ADDRESS = /^0x[\da-f]{40}$/i;

/** The surer it is that the label means a credential, the less random the value has to look. */
function isKey(label: Label, value: Value): boolean {
  const { text } = value;
  if (text.length < 8 || /\s/.test(text) || isStandIn(text) || OTHER_NAME.test(label.before)) return false;
  const random = isRandom(text);
  if (isReference(text) && (!random || /[([]|:\/\/|\.[a-z]{2,4}$/.test(text))) return false;
  const isWritten = isAssigned(value) && (value.quoted || isSetting(label, value));
  if (CREDENTIAL_NAME.test(label.before) || (label.word === "secret" && isWritten)) {
    if (value.link === "none") return random;
    return random || isMixed(text) || (isWritten && /secret|api_?key/i.test(label.name) && /^[A-Za-z\d-]+$/.test(text));
  }
  if (isSetting(label, value) && label.name.includes("_")) {
    return random || isUuid(text) || (isMixed(text) && text.length >= 16 && !/[:/]/.test(text));
  }
  const shortest = isAssigned(value) && label.word !== "key" ? 16 : 20;
  return random && text.length >= shortest && !isUuid(text) && !WALLET_ADDRESS.test(text);
}

const OTHER_PIN = /(?:gpio|led|digital|analog|input|output|button|sensor|data|postal|area|rolling|bowling)[-_ ]?$/i;

function isPin(label: Label, { text, link, endsClause }: Value): boolean {
  if (link === "none" && !endsClause && label.name !== "PIN") return false;
  return /^\d(?:[ -]?\d){3,11}$/.test(text) && !OTHER_PIN.test(label.before);
}

/** Whether a value is the secret that its label announces, and not prose, code or an example. */
export function isSecret(label: Label, value: Value): boolean {
  if (label.kind === "password") return isPassword(label, value);
  if (label.kind === "PIN") return isPin(label, value);
  if (label.kind === "CVV") return /^\d{3,4}$/.test(value.text);
  return isKey(label, value);
}
