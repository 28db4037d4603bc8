import { jsonrepair } from "jsonrepair";

const MAX_CANDIDATES = 16;
/** A bracket that a key or a value follows, as opposed to one in prose. */
const OPENING = /\{\s*(["'“‘}/]|[\p{L}\d_$-]{1,64}\s*(:|$)|$)|\[\s*(["'“‘{[\]/\d-]|true|false|null|$)/iuy;

interface Span {
  text: string;
  /** "open" lacks only closing brackets; "cut" stops inside a string or before a value. */
  state: "closed" | "open" | "cut";
}

export interface Found {
  /** Likeliest first. */
  values: unknown[];
  /** Whether some JSON starts and does not end. */
  unfinished: boolean;
}

/**
 * The JSON values in a model's text: bare, fenced or among prose, and repaired if need be.
 * Missing closing brackets are supplied only when the reply is known to have `ended` of its own accord.
 */
export function findJson(reply: string, ended: boolean): Found {
  const text = withoutReasoning(reply).trim();
  const whole = parsed(text, false);
  if (whole.length > 0) return { values: whole, unfinished: false };
  const fenced = text
    .split(/^[ \t]*```.*$/m)
    .filter((_, index, parts) => index % 2 === 1 && index < parts.length - 1)
    .slice(0, MAX_CANDIDATES);
  const spans = [...fenced, text].flatMap((part) => spansIn(part).sort((a, b) => b.text.length - a.text.length));
  const usable = (span: Span): boolean => span.state === "closed" || (ended && span.state === "open");
  const unfinished = !spans.every(usable);
  // Whatever precedes a longer, unfinished value is not the answer, unless it was fenced as one.
  const trusted = fenced.length === 0 && spans[0] && !usable(spans[0]) ? [] : spans.filter(usable);
  const values = [
    ...fenced.flatMap((part) => parsed(part, false)),
    ...trusted.slice(0, MAX_CANDIDATES).flatMap((span) => parsed(span.text, true)),
  ];
  // A stray {} or [] in the prose would satisfy many schemas.
  const filled = values.filter((value) => typeof value !== "object" || Object.keys(value ?? {}).length > 0);
  return { values: filled.length > 0 ? filled : values, unfinished };
}

function withoutReasoning(text: string): string {
  if (!/^\s*<think(ing)?>/.test(text)) return text;
  const end = /<\/think(ing)?>/.exec(text);
  return end ? text.slice(end.index + end[0].length) : "";
}

function parsed(text: string, repair: boolean): unknown[] {
  try {
    return [JSON.parse(text)];
  } catch {
    try {
      return repair ? [JSON.parse(jsonrepair(text))] : [];
    } catch {
      return [];
    }
  }
}

/** The outermost bracketed stretches, in one pass. */
function spansIn(text: string): Span[] {
  const spans: Span[] = [];
  let [start, depth, quote, previous] = [0, 0, "", ""];
  for (let at = 0; at < text.length; at++) {
    const character = text.charAt(at);
    if (quote) {
      if (character === "\\") at++;
      else if (character === quote) quote = "";
    } else if (character === "{" || character === "[") {
      OPENING.lastIndex = at;
      if (depth === 0) start = at;
      if (depth > 0 || OPENING.test(text)) depth++;
    } else if (depth > 0 && (character === "}" || character === "]")) {
      if (--depth === 0) spans.push({ text: text.slice(start, at + 1), state: "closed" });
    } else if (depth > 0 && (character === '"' || (character === "'" && "{[,:".includes(previous)))) {
      // An apostrophe opens a string only where a key or value can start.
      quote = character;
    }
    if (character.trim()) previous = character;
  }
  if (depth > 0) spans.push({ text: text.slice(start), state: quote || "{[,:".includes(previous) ? "cut" : "open" });
  return spans;
}
