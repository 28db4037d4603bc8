import { checkExtent } from "../checks.js";
import { tidy } from "./bytes.js";
import type { Section } from "./types.js";

/** Data from JSON or XML. Numbers stay as they were typed, and fields stay in their order. */
export type Value = string | Value[] | Fields;
export type Fields = Map<string, Value>;

const LONGEST_LIST_ITEM = 80;

function isTable(value: Value): value is Fields[] {
  return Array.isArray(value) && value.length > 0 && value.every((row) => row instanceof Map);
}

function isShortList(value: Value): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === "string" && item.length <= LONGEST_LIST_ITEM);
}

/** Writes a "path: value" line for each value. With `tables`, lists of records are set aside there instead. */
export function flatten(root: Value, tables?: Map<string, Value[]>): string {
  const lines: string[] = [];
  let length = 0;
  const visit = (value: Value, path: string): void => {
    if (tables && isTable(value) && !tables.has(path)) {
      tables.set(path, value);
    } else if (typeof value === "string" || isShortList(value)) {
      const text = (
        typeof value === "string" ? value : value.join(value.some((item) => item.includes(",")) ? "; " : ", ")
      ).trim();
      if (!text) return;
      length += path.length + text.length;
      checkExtent(length);
      lines.push(path ? `${path}: ${text}` : text);
    } else {
      for (const [key, inner] of value.entries()) visit(inner, path && key !== "" ? `${path}.${key}` : path + key);
    }
  };
  visit(root, "");
  return tidy(lines.join("\n"));
}

/** Each record of a list is a row of its own. */
export function* sectionsOfData(root: Value): Generator<Section> {
  const tables = new Map<string, Value[]>();
  if (Array.isArray(root)) tables.set("", root);
  else yield { text: flatten(root, tables) };
  for (const [heading, rows] of tables) {
    for (const [index, row] of rows.entries()) yield { text: flatten(row), heading, row: index + 1 };
  }
}
