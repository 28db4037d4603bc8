import { isDate } from "node:util/types";
import { badRequest } from "../errors.js";
import { storedName } from "../storage/names.js";

/** A Date, an ISO 8601 string, or milliseconds since the epoch. */
export type Time = Date | string | number;

const ISO_DATE = /^(\d{4})-(\d{2})-(\d{2})(?:[T ]\d|$)/;

export function checkText(what: string, value: unknown, maxLength: number): string {
  if (typeof value !== "string" || value.trim() === "") throw badRequest(`${what} must be a non-empty string.`);
  if (value.length > maxLength) throw badRequest(`${what} is longer than the limit of ${maxLength} characters.`);
  return value;
}

export function checkId(id: string): string {
  storedName("The id", id);
  return id;
}

export function checkQuery(query: unknown): string {
  if (typeof query !== "string") throw badRequest("The query must be a string.");
  return query;
}

export function checkList<T>(what: string, value: readonly T[], maxLength: number): readonly T[] {
  if (!Array.isArray(value)) throw badRequest(`${what} must be an array.`);
  if (value.length > maxLength) throw badRequest(`${what} has more than the limit of ${maxLength} entries.`);
  return value;
}

export function checkChoice<T extends string>(what: string, value: unknown, choices: readonly T[]): T {
  if (!choices.includes(value as T)) throw badRequest(`${what} must be one of: ${choices.join(", ")}.`);
  return value as T;
}

export function checkFlag(what: string, value: unknown): boolean {
  if (typeof value !== "boolean") throw badRequest(`${what} must be true or false.`);
  return value;
}

export function checkFraction(what: string, value: unknown): number {
  if (typeof value !== "number" || !(value >= 0 && value <= 1)) {
    throw badRequest(`${what} must be a number from 0 to 1.`);
  }
  return value;
}

/** Milliseconds since the epoch. */
export function checkTime(what: string, value: unknown): number {
  const readable = isDate(value) || typeof value === "number" || isIsoDate(value);
  const time = readable ? new Date(value as Time).getTime() : Number.NaN;
  if (Number.isNaN(time)) throw badRequest(`${what} must be a valid Date or an ISO 8601 date such as 2025-03-10.`);
  return time;
}

// Date would read "room 1" as January 2001, and 30 February as a day in March.
function isIsoDate(value: unknown): boolean {
  const [, year, month, day] = (typeof value === "string" && ISO_DATE.exec(value)) || [];
  return day !== undefined && new Date(`${year}-${month}-${day}`).getUTCDate() === Number(day);
}

/** Applies a check to a value that may be left out. Null counts as left out, as models send it for padding. */
export function optional<V, T>(value: V | null | undefined, check: (value: V) => T): T | undefined {
  return value === undefined || value === null ? undefined : check(value);
}
