import { badRequest, MnemographError } from "../errors.js";
import { plainObject } from "../support/arguments.js";
import type { Metadata } from "./types.js";

export const MIB = 2 ** 20;
/** Of a text that is held whole. */
export const MAX_TEXT_LENGTH = 64 * MIB;
export const MAX_CHUNKS = 2_000_000;

export function tooLarge(message: string): MnemographError {
  return new MnemographError("resource_exhausted", message);
}

export function checkExtent(characters: number, chunks = 0, longest = MAX_TEXT_LENGTH): void {
  if (characters > longest) {
    throw tooLarge(`The text is longer than the limit of ${longest.toLocaleString("en")} characters.`);
  }
  if (chunks > MAX_CHUNKS) {
    throw tooLarge(`It has more rows or chunks than the limit of ${MAX_CHUNKS.toLocaleString("en")}. Split it.`);
  }
}

export function checkName(what: string, value: unknown): string {
  if (typeof value !== "string" || value === "") throw badRequest(`${what} must be a non-empty string.`);
  return value;
}

/** A copy, as it will be stored. */
export function checkMetadata(metadata: unknown): Metadata {
  if (metadata === undefined || metadata === null) return {};
  plainObject("metadata", metadata);
  try {
    return JSON.parse(JSON.stringify(metadata));
  } catch {
    throw badRequest("metadata must be JSON: it holds a cycle or a BigInt, or is nested too deeply.");
  }
}
