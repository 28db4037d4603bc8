import { isPlainObject } from "../../arguments.js";
import { badRequest } from "../../errors.js";
import { checkExtent, tooLarge } from "../checks.js";
import { decodeText } from "./decode.js";
import type { ReadContext, Section } from "./types.js";

const DEEPEST = 200;
const INVALID = Symbol();
const STRING = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"?/.source;
const COMMENTS = new RegExp(`(${STRING})|//.*|/\\*[^]*?(?:\\*/|$)`, "g");
const TRAILING_COMMAS = new RegExp(`(${STRING})|,(?=\\s*[\\]}])`, "g");
const NUMBERS = new RegExp(`${STRING}|(-?\\d[\\d.eE+-]*)`, "g");

function parseJson(source: string): unknown {
  try {
    // Long ids would lose digits as numbers.
    const exact = /\d{16}/.test(source)
      ? source.replace(NUMBERS, (all, number) => (number ? `"${number}"` : all))
      : source;
    return JSON.parse(exact);
  } catch {
    return INVALID;
  }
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
      const text = (isList ? value.join(", ") : String(value ?? "")).replace(/\r\n?/g, "\n").trim();
      if (!text) return;
      length += path.length + text.length;
      checkExtent(length);
      lines.push(path ? `${path}: ${text}` : text);
    }
  };
  visit(root, "", 0);
  return lines.join("\n").normalize("NFC");
}

function* sectionsOf(root: unknown): Generator<Section> {
  const tables = new Map<string, unknown[]>();
  if (Array.isArray(root)) tables.set("", root);
  else yield { text: flatten(root, tables) };
  for (const [heading, rows] of tables) {
    for (const [index, row] of rows.entries()) yield { text: flatten(row), heading, row: index + 1 };
  }
}

function linesOf(text: string): { line: string; row: number }[] {
  const lines = text.split("\n").flatMap((line, index) => (line.trim() ? { line, row: index + 1 } : []));
  checkExtent(0, lines.length);
  return lines;
}

export async function readJson(bytes: Uint8Array, context: ReadContext): Promise<Iterable<Section>> {
  const text = await decodeText(bytes, context);
  checkExtent(text.length);
  if (!text.trim()) return [];
  let root = parseJson(text);
  if (root === INVALID) root = parseJson(text.replace(COMMENTS, "$1").replace(TRAILING_COMMAS, "$1"));
  if (root !== INVALID) return sectionsOf(root);

  // JSON Lines often goes by the name .json.
  const lines = linesOf(text);
  if (lines.some(({ line }) => parseJson(line) === INVALID)) throw badRequest("It is not valid JSON.");
  return lines.map(({ line, row }) => ({ text: flatten(parseJson(line)), row }));
}

export async function readJsonLines(bytes: Uint8Array, context: ReadContext): Promise<Iterable<Section>> {
  const text = await decodeText(bytes, context);
  checkExtent(text.length);
  const invalid: number[] = [];
  const sections = linesOf(text).map(({ line, row }): Section => {
    const value = parseJson(line);
    if (value === INVALID) invalid.push(row);
    return { text: value === INVALID ? line : flatten(value), row };
  });
  if (invalid.length > 0) {
    const others = invalid.length > 1 ? `, like ${invalid.length - 1} more` : "";
    context.note(`Line ${invalid[0]} is not valid JSON and was read as plain text${others}.`);
  }
  return sections;
}
