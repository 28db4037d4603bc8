import type { Label } from "./judge.js";
import { WHICH } from "./links.js";
import { secretAt } from "./reading.js";
import { matchAt, type Secret } from "./secret.js";
import { isMixed } from "./values.js";
import { DESCRIPTION } from "./words.js";

/** Words that announce a user name and a password together. */
export const LOGINS = ["login", "log in", "logon", "sign in", "credentials", "creds"];

/** What makes "password" such a word: "username and password". */
export const FOLLOWS_USER = /(?:user(?: ?name)?|login|mail)(?: ?[/:&] ?| and )$/i;

const USER = new RegExp(
  String.raw`(?: details| info)?${WHICH}(?:\*{0,2}:\*{0,2}| is:?| are:?| was| were| with| as| using) {1,3}["'\x60]?([\w.+@-]{2,64})["'\x60]?( [/|] |[/:]| and |, )(?!/)`,
  "iy",
);
const ACCOUNT = /.@.|^(?:admin|root)$/;

/** The password in "the login is ann / …". */
export function loginPassword(text: string, label: Label, position: number): Secret | undefined {
  const [whole, user, separator] = matchAt(USER, text, position) ?? [];
  const secret = whole && secretAt(text, position + whole.length, label, "none");
  if (!secret || !user) return undefined;
  const value = text.slice(secret.start, secret.end);
  if (!isMixed(value) || /\/|=./.test(value)) return undefined;
  if (separator === ", " && DESCRIPTION.test(user)) return undefined;
  // Paths and lists of products look much the same: "login: fix/issue12", "log in with Google / Office365".
  const isPair = separator === " / " || (separator === ":" && label.word.startsWith("cred"));
  const isPlainPair = isPair && (/^[a-z]/.test(user) || /\bmy /i.test(label.before)) && !/ (?:with|using) /.test(whole);
  const isSure = isPlainPair || ACCOUNT.test(user) || !LOGINS.includes(label.word) || /[!#$%^&*@]/.test(value);
  return isSure ? secret : undefined;
}
