import { matchAt, type Secret } from "./secret.js";
import { isMixed, isRandom, isReference, isStandIn } from "./values.js";

const OPENING = /\\?["']?(?: ?: ?| ?= ?(?=["'`{])| is | )\\?["'`{]?/y;
// No colon but that of a signed value, so that one header never runs on through the next.
const PAIR = /(["']?([\w.-]{1,64})(?:="?|["']: ?["']))((?:s:)?[\w.%+/=|~-]*)["']?(?:[;,] ?)?/y;
const SESSION = /sess|sid$|auth|token|jwt|remember|login|identity/i;
const MOST_COOKIES = 64;

function signsIn(name: string, value: string): boolean {
  if (value.length < 8 || isStandIn(value)) return false;
  if (SESSION.test(name)) return isRandom(value) || (isMixed(value) && !isReference(value));
  return value.length >= 20 && isRandom(value) && !/^_[a-z]|^path$|^domain$/i.test(name);
}

/** The cookies that may sign someone in, where the word "cookie" ends at `position`. Settings stay readable. */
export function sessionCookies(text: string, position: number): Secret[] {
  const found: Secret[] = [];
  const opening = matchAt(OPENING, text, position);
  if (!opening) return found;
  let at = position + opening[0].length;
  for (let count = 0; count < MOST_COOKIES; count++) {
    const [whole, lead = "", name = "", value = ""] = matchAt(PAIR, text, at) ?? [];
    if (!whole) break;
    const start = at + lead.length;
    if (signsIn(name, value.slice(0, 256))) found.push({ kind: "token", start, end: start + value.length });
    at += whole.length;
  }
  return found;
}
