import { BaseMessage } from "@langchain/core/messages";
import { isDeltaSnapshot } from "@langchain/langgraph-checkpoint";
import { toolCallsOf } from "../../memory/messages/tool-calls.js";

const LONGEST_TEXT = 50_000;
const MOST_ENTRIES = 1000;
const MOST_CHARACTERS = 500_000;
const DEEPEST = 50;
/** What an entry costs beside its text, so that a million numbers run out of room too. */
const ENTRY_CHARACTERS = 10;

const leftOut = (amount: number, what: string): string => `… ${amount.toLocaleString("en")} more ${what} not shown`;

/** Any value of a graph's state as JSON of a size that a page can show. Whatever is cut says so in its place. */
export function plainValue(whole: unknown): unknown {
  let room = MOST_CHARACTERS;

  function entriesOf(all: [unknown, unknown][], depth: number): [string, unknown][] {
    const shown: [string, unknown][] = [];
    for (const [key, value] of all) {
      if (shown.length === MOST_ENTRIES || room <= 0 || depth === DEEPEST)
        return [...shown, ["…", leftOut(all.length - shown.length, "entries")]];
      const name = typeof key === "object" ? JSON.stringify(convert(key, depth + 1)) : String(key);
      room -= name.length + ENTRY_CHARACTERS;
      shown.push([name, convert(value, depth + 1)]);
    }
    return shown;
  }

  function convert(value: unknown, depth: number): unknown {
    if (typeof value === "string") {
      room -= Math.min(value.length, LONGEST_TEXT);
      if (value.length <= LONGEST_TEXT) return value;
      return value.slice(0, LONGEST_TEXT) + leftOut(value.length - LONGEST_TEXT, "characters");
    }
    if (value == null || typeof value === "boolean" || Number.isFinite(value)) return value ?? null;
    if (typeof value !== "object" || value instanceof RegExp || value instanceof Error) return String(value);
    if (value instanceof Date) return value.toJSON();
    if (ArrayBuffer.isView(value)) return `${value.constructor.name} of ${value.byteLength} bytes`;
    if (isDeltaSnapshot(value)) return convert(value.value, depth);
    if (BaseMessage.isInstance(value)) return convert(essentialsOf(value), depth);
    if (Array.isArray(value) || value instanceof Set)
      return entriesOf([...[...value].entries()], depth).map(([, entry]) => entry);
    return Object.fromEntries(entriesOf(value instanceof Map ? [...value] : Object.entries(value), depth));
  }

  return convert(whole, 0);
}

function essentialsOf(message: BaseMessage): Record<string, unknown> {
  const { type, content, name, id } = message;
  const calls = toolCallsOf(message);
  return { type, content, ...(name && { name }), ...(calls.length > 0 && { tool_calls: calls }), ...(id && { id }) };
}
