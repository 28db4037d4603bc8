import type { Label } from "./judge.js";
import { WHICH } from "./links.js";
import { secretAfter, secretAt } from "./reading.js";
import { matchAt, type Secret } from "./secret.js";
import { isArbitraryWord } from "./values.js";

const CHANGE = /\b(?:chang|updat|reset|switch|rotat|swap|went|änder|geänder|cambi)/i;
const FROM_TO = new RegExp(
  String.raw`(${WHICH}(?: [a-z]{2,9}){0,3}? (?:from|von) )((?:\S{1,128} ){1,6}?)(?:back )?(?:to|auf|zu) `,
  "iy",
);
const SUCCESSOR =
  /["'`”’]?(?: ?(?:->|→) ?|(?: before)?[,;.]? (?:(?:and|but) )?(?:now(?: it(?:['’]s| is))?|it(?:['’]s| is) now|(?:the |my )?new(?: one)?(?: is|:)|(?:I )?(?:changed|reset|updated) (?:it )?to) )/iy;

/** Both values in "changed my password from … to …". Without a word for change it may be a range. */
export function changedSecrets(text: string, label: Label, position: number): Secret[] {
  const [whole, lead, between = ""] = matchAt(FROM_TO, text, position) ?? [];
  if (!whole || !lead || !CHANGE.test(label.before + lead)) return [];
  // Plain words count only for one's own: "the password" may go from one store to another.
  const isOwn = /\b(?:my|our) (?:\S+ ){0,2}$/i.test(label.before);
  const current = secretAt(text, position + whole.length, label, isOwn ? "verb" : "loose");
  const start = position + lead.length;
  const isWord = isOwn && current && isArbitraryWord(between.trim());
  const old = isWord
    ? { kind: label.kind, start, end: start + between.length - 1 }
    : secretAt(text, start, label, "loose");
  if (!old) return current ? [current] : [];
  return current && current.start >= old.end ? [old, { ...current, sharesLabel: true }] : [old];
}

/** A secret, and the one that took its place: "was …, now it's …". */
export function withSuccessor(text: string, label: Label, secret: Secret): Secret[] {
  const next = secretAfter(text, label, secret.end, [["loose", SUCCESSOR]]);
  return next ? [secret, { ...next, sharesLabel: true }] : [secret];
}
