import { basename } from "node:path";
import { findFormats } from "../../memory/secrets/formats.js";
import { findLabelled } from "../../memory/secrets/labels.js";
import { findPrivateKeys } from "../../memory/secrets/private-keys.js";

/** How much of a file's beginning is judged. */
export const JUDGED_LENGTH = 16_384;

const LOGIN_FILE = /^(?:[._]netrc|\.pgpass|pgpass\.conf|\.?htpasswd|\.git-credentials)$/i;
const TELLING_NAME = /credential|secret|passw|token|api.?key|kubeconfig|(?:^|[._-])env(?:[._-]|$)|^\.(?:npm|pypi)rc$/i;
const KEY_FILE = /^PuTTY-User-Key-File-\d|^\s*client-key-data: \S{100}/m;
/** A name with a short value, a section's name, or a line of a key or certificate. */
const SETTING = /^(?:[^=:]{1,100}[=:] ?(?:\S+ ){0,3}\S*|\[.*\]|-----.*|\S+)$/;
const COMMENT = /^(?:[#;]|\/\/(?!\S+:_))/;

/** Whether a file is there to hold secrets. Prose is not, even if it gives a password or shows a key. */
export function looksLikeCredentials(path: string, text: string): boolean {
  const name = basename(path);
  if (LOGIN_FILE.test(name) || KEY_FILE.test(text)) return true;
  const keys = [...findPrivateKeys(text), ...findFormats(text)];
  const lines = text
    .split("\n")
    .map((line) => line.trim().replace(/\s+/g, " "))
    .filter((line) => line && !COMMENT.test(line));
  if (lines.filter((line) => SETTING.test(line)).length < 0.8 * lines.length) return false;
  // A service account's key is one line of a dozen, and a key in a log or a data set is one of thousands.
  if (keys.some(({ kind }) => kind === "private key") || keys.length > lines.length / 25) return true;
  const secrets = keys.length + findLabelled(text).filter(({ kind }) => kind !== "CVV" && kind !== "PIN").length;
  return secrets > lines.length / (TELLING_NAME.test(name) ? 25 : 8);
}
