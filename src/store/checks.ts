import { validateNamespace } from "@langchain/langgraph-checkpoint";
import { badRequest } from "../errors.js";

/** LangGraph's rules for labels, as a coded error. Reads may name the empty namespace and the reserved root. */
export function checkNamespace(namespace: unknown, use: "read" | "write"): void {
  try {
    if (!Array.isArray(namespace)) throw new TypeError();
    validateNamespace(namespace, { allowEmpty: use === "read", allowReservedRoot: use === "read" });
  } catch {
    throw badRequest(
      'A namespace must be a list of non-empty strings without ".", ":" or NUL. To be written, it needs at least one label, and the first may not be "langgraph".',
    );
  }
}

/** JSON would turn these into `{}` without a word. */
export function checkValue(value: unknown, seen = new Set<object>()): void {
  if (typeof value !== "object" || value === null || seen.has(value)) return;
  if (value instanceof Map || value instanceof Set)
    throw badRequest("An item's value must be JSON, but holds a Map or a Set.");
  seen.add(value);
  if (!ArrayBuffer.isView(value)) for (const inner of Object.values(value)) checkValue(inner, seen);
}

export function ttlToMs(name: string, minutes: unknown): number | null {
  if (minutes === undefined || minutes === null) return null;
  if (typeof minutes !== "number" || !(minutes > 0 && minutes < 1e10))
    throw badRequest(`${name} must be a positive number of minutes.`);
  return Math.ceil(minutes * 60_000);
}
