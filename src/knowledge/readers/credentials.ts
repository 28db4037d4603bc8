import { basename } from "node:path";
import { findFormats } from "../../memory/secrets/formats.js";
import { findLabelled } from "../../memory/secrets/labels.js";
import { findPrivateKeys } from "../../memory/secrets/private-keys.js";
import type { Section } from "./types.js";

/** How much of a file's beginning is judged. */
export const JUDGED_LENGTH = 16_384;

const LOGIN_FILE = /^(?:[._]netrc|\.pgpass|pgpass\.conf|\.?htpasswd|\.git-credentials)$/i;
const TELLING_NAME = /credential|secret|passw|token|api.?key|kubeconfig|(?:^|[._-])env(?:[._-]|$)|^\.(?:npm|pypi)rc$/i;
const KEY_FILE = /^PuTTY-User-Key-File-\d|^\s*client-key-data: \S{100}/m;
/** A name with a short value, a section's name, or a line of a key or certificate. */
const SETTING = /^(?:[^=:]{1,100}[=:] ?(?:\S+ ){0,3}\S*|\[.*\]|-----.*|\S+)$/;
const COMMENT = /^(?:[#;]|\/\/(?!\S+:_))/;

function isSettings(lines: string[]): boolean {
  return lines.filter((line) => SETTING.test(line)).length >= 0.8 * lines.length;
}

/**
 * Whether a file is there to hold secrets. Prose is not, even if it gives a password or shows a key, and nor is a
 * document with headings or pages, unless its name says so.
 */
export function looksLikeCredentials(path: string, sections: Section[]): boolean {
  const name = basename(path);
  const text = sections.map((section) => section.text.slice(0, JUDGED_LENGTH)).join("\n");
  if (LOGIN_FILE.test(name) || KEY_FILE.test(text)) return true;
  const isDocument = sections.some(({ markdown, page }) => markdown || page !== undefined);
  if (isDocument && !TELLING_NAME.test(name)) return false;

  const privateKeys = findPrivateKeys(text);
  // The lines of a key are not counted, or they would outweigh the prose around them.
  const rest = privateKeys.reduceRight((left, { start, end }) => `${left.slice(0, start)}key${left.slice(end)}`, text);
  const lines = rest
    .split("\n")
    .map((line) => line.trim().replace(/\s+/g, " "))
    .filter((line) => line && !COMMENT.test(line));
  if (lines.length === 0 || !isSettings(lines)) return false;
  // A key in a log or a data set is one line of hundreds.
  const keys = findFormats(text).length;
  if (privateKeys.length > 0 || keys > lines.length / 25) return true;
  const labelled = findLabelled(text).filter(({ kind }) => kind !== "CVV" && kind !== "PIN").length;
  return Math.max(keys, labelled) > lines.length / (TELLING_NAME.test(name) ? 25 : 8);
}
