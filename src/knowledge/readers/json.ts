import { badRequest } from "../../errors.js";
import { checkExtent } from "../checks.js";
import { decodeText, unfenced } from "./decode.js";
import { Fault, JsonParser } from "./json-parser.js";
import { flatten, sectionsOfData, type Value } from "./records.js";
import type { ReadContext, Section, Sections } from "./types.js";

function parse(text: string): Value[] | Fault {
  try {
    return [...new JsonParser(text).values()];
  } catch (error) {
    if (error instanceof Fault) return error;
    throw error;
  }
}

function notJson({ offset }: Fault, text: string): Error {
  const before = text.slice(0, offset);
  const place = `line ${before.split("\n").length}, column ${offset - before.lastIndexOf("\n")}`;
  const isLast = !text.slice(offset).trim().includes("\n") && !/[\]}]$/.test(text.trimEnd().slice(-1));
  return badRequest(`It is not valid JSON: see ${place}.${isLast ? " It may have been cut off." : ""}`);
}

/** A row for each line, under the line's number. */
function* readLines(lines: string[], context: ReadContext): Generator<Section> {
  const invalid: number[] = [];
  for (const [index, line] of lines.entries()) {
    const values = parse(line);
    if (values instanceof Fault) {
      invalid.push(index + 1);
      yield { text: line, row: index + 1 };
    } else {
      for (const value of values) yield { text: flatten(value), row: index + 1 };
    }
  }
  if (invalid.length > 0) {
    const others = invalid.length > 1 ? `, like ${invalid.length - 1} more` : "";
    context.note(`Line ${invalid[0]} is not valid JSON and was read as plain text${others}.`);
  }
}

/** JSON, JSON Lines, or values that follow each other as jq prints them. Each often goes by another's name. */
export async function readJson(bytes: Uint8Array, context: ReadContext): Promise<Sections> {
  const text = unfenced(await decodeText(bytes, context));
  checkExtent(text.length);
  const namedLines = context.extension !== "json";
  const values = parse(text);
  if (values instanceof Fault) {
    if (!namedLines) throw notJson(values, text);
    return readLines(text.split("\n"), context);
  }
  const [first] = values;
  if (values.length === 1 && first !== undefined)
    return sectionsOfData(namedLines && !Array.isArray(first) ? [first] : first);
  const lines = text.split("\n");
  const isLineEach = lines.filter((line) => !/^\s*(?:\/\/|$)/.test(line)).length === values.length;
  return isLineEach ? readLines(lines, context) : sectionsOfData(values);
}
