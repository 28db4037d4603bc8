import { askedFor } from "./asked.js";
import { findCards } from "./cards.js";
import { findFormats } from "./formats.js";
import { findLabelled } from "./labels.js";
import { findPrivateKeys } from "./private-keys.js";
import { PLACEHOLDER, placeholderFor, type Secret, type SecretKind } from "./secret.js";
import { isMixed } from "./values.js";

export interface MaskOptions {
  /** The user's current question. A secret stays visible if this asks for it: "what's my wifi password?" */
  askedBy?: string;
  /** The model is searching on purpose, so it is enough that the question names the kind of secret. */
  named?: boolean;
}

/** Secrets that are masked already count too, so that masking again reads the text as the first time did. */
function findPlaceholders(text: string): Secret[] {
  return [...text.matchAll(PLACEHOLDER)].map(({ index, 0: whole, 1: kind }) => ({
    kind: kind as SecretKind,
    start: index,
    end: index + whole.length,
  }));
}

const MOST_REPEATED = 8;

/** Other places where a password or key stands without its label. Plain words and numbers may be there by chance. */
function findRepeats(text: string, secrets: Secret[]): Secret[] {
  const repeats: Secret[] = [];
  for (const { kind, start, end } of secrets.slice(0, MOST_REPEATED)) {
    const value = text.slice(start, end);
    if (value.length < 6 || value.length > 256 || !isMixed(value)) continue;
    for (let at = text.indexOf(value); at >= 0; at = text.indexOf(value, at + value.length)) {
      const isWhole = !/\w/.test(text.charAt(at - 1) + text.charAt(at + value.length));
      if (isWhole) repeats.push({ kind, start: at, end: at + value.length });
    }
  }
  return repeats;
}

/** The secrets of a text, in order. Those that overlap become one, of the kind that was found first. */
function findSecrets(text: string): Secret[] {
  const found = findPrivateKeys(text).concat(findFormats(text), findCards(text), findLabelled(text));
  if (found.length === 0) return found;
  const secrets: Secret[] = [];
  for (const secret of [...findPlaceholders(text), ...found, ...findRepeats(text, found)].sort(
    (a, b) => a.start - b.start,
  )) {
    const last = secrets.at(-1);
    if (last && secret.start < last.end) last.end = Math.max(last.end, secret.end);
    else secrets.push(secret);
  }
  return secrets;
}

function maskOnce(text: string, options: MaskOptions): string {
  const secrets = findSecrets(text);
  if (secrets.length === 0) return text;
  const visible = options.askedBy ? askedFor(text, secrets, options.askedBy, options.named ?? false) : undefined;
  let masked = "";
  let from = 0;
  for (const secret of secrets) {
    if (visible?.has(secret)) continue;
    masked += text.slice(from, secret.start) + placeholderFor(secret.kind);
    from = secret.end;
  }
  return masked + text.slice(from);
}

/** Bounded, so that the time stays linear. */
const MOST_PASSES = 4;

/** Replaces each key, token, password, PIN and card number with a placeholder such as `[password hidden]`. */
export function maskSecrets(text: string, options: MaskOptions = {}): string {
  let current = text;
  // Masking one secret can lay bare another that was run together with it.
  for (let pass = 0; pass < MOST_PASSES; pass++) {
    const masked = maskOnce(current, options);
    if (masked === current) break;
    current = masked;
  }
  return current;
}
