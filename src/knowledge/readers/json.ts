import { badRequest } from "../../errors.js";
import { isPlainObject } from "../../support/arguments.js";
import { checkExtent, tooLarge } from "../checks.js";
import { decodeText, tidy, unfenced } from "./decode.js";
import type { ReadContext, Section } from "./types.js";

const DEEPEST = 200;
const INVALID = Symbol();
const STRING = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"?/.source;
const COMMENTS = new RegExp(`(${STRING})|//.*|/\\*[^]*?(?:\\*/|$)`, "g");
const TRAILING_COMMAS = new RegExp(`(${STRING})|,(?=\\s*[\\]}])`, "g");
const NUMBERS = new RegExp(`${STRING}|(-?\\d[\\d.eE+-]*|NaN|-?Infinity)`, "g");

function quoteNumbers(json: string): string {
  return json.replace(NUMBERS, (all, number) => (number ? `"${number}"` : all));
}

/** Ways to read a text, in order. Nothing that was cut off is repaired. */
const READINGS: ((source: string) => string)[] = [
  // Long ids would lose digits as numbers.
  (source) => (/\d{16}/.test(source) ? quoteNumbers(source) : source),
  // What editors and Python write: comments, trailing commas and NaN.
  (source) => quoteNumbers(source.replace(COMMENTS, "$1").replace(TRAILING_COMMAS, "$1")),
  // A string with millions of escapes is too much for the patterns.
  (source) => source,
];

function parseJson(source: string): unknown {
  if (!/^\s*[[{"/\dtfn-]/.test(source)) return INVALID;
  for (const reading of READINGS) {
    try {
      return JSON.parse(reading(source));
    } catch {
      // The next reading may do.
    }
  }
  return INVALID;
}

function isTable(value: unknown): value is Record<string, unknown>[] {
  return Array.isArray(value) && value.length > 0 && value.every(isPlainObject);
}

/** Writes a "path: value" line for each value. With `tables`, arrays of objects are set aside there instead. */
function flatten(root: unknown, tables?: Map<string, unknown[]>): string {
  const lines: string[] = [];
  let length = 0;
  const visit = (value: unknown, path: string, depth: number): void => {
    if (depth > DEEPEST) throw tooLarge(`It is nested deeper than the limit of ${DEEPEST} levels.`);
    const isList = Array.isArray(value) && value.every((element) => typeof element !== "object");
    if (tables && isTable(value) && !tables.has(path)) {
      tables.set(path, value);
    } else if (typeof value === "object" && value !== null && !isList) {
      for (const [key, inner] of Object.entries(value)) visit(inner, path ? `${path}.${key}` : key, depth + 1);
    } else {
      const text = (isList ? value.join(", ") : String(value ?? "")).trim();
      if (!text) return;
      length += path.length + text.length;
      checkExtent(length);
      lines.push(path ? `${path}: ${text}` : text);
    }
  };
  visit(root, "", 0);
  return tidy(lines.join("\n"));
}

function* sectionsOf(root: unknown): Generator<Section> {
  const tables = new Map<string, unknown[]>();
  if (Array.isArray(root)) tables.set("", root);
  else yield { text: flatten(root, tables) };
  for (const [heading, rows] of tables) {
    for (const [index, row] of rows.entries()) yield { text: flatten(row), heading, row: index + 1 };
  }
}

/** JSON or JSON Lines, as each often goes by the other's name. */
export async function readJson(bytes: Uint8Array, context: ReadContext): Promise<Iterable<Section>> {
  const text = unfenced(await decodeText(bytes, context));
  checkExtent(text.length);
  const namedLines = context.extension !== "json";
  const root = parseJson(text);
  if (root !== INVALID) return sectionsOf(namedLines && !Array.isArray(root) ? [root] : root);

  const sections: Section[] = [];
  const invalid: number[] = [];
  for (const [index, line] of text.split("\n").entries()) {
    if (/^\s*(?:\/\/|$)/.test(line)) continue;
    const value = parseJson(line);
    if (value === INVALID && !namedLines) throw badRequest("It is not valid JSON. It may have been cut off.");
    if (value === INVALID) invalid.push(index + 1);
    checkExtent(0, sections.push({ text: value === INVALID ? line : flatten(value), row: index + 1 }));
  }
  if (invalid.length > 0) {
    const others = invalid.length > 1 ? `, like ${invalid.length - 1} more` : "";
    context.note(`Line ${invalid[0]} is not valid JSON and was read as plain text${others}.`);
  }
  return sections;
}
