import { isDate } from "node:util/types";
import { badRequest } from "../errors.js";

export function wholeNumber(name: string, value: unknown, min = 0, max = Number.MAX_SAFE_INTEGER): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= min && value <= max) return value;
  const range = max === Number.MAX_SAFE_INTEGER ? `${min} or more` : `from ${min} to ${max}`;
  throw badRequest(`${name} must be a whole number, ${range}.`);
}

export function validDate(name: string, value: unknown): Date {
  if (isDate(value) && !Number.isNaN(value.getTime())) return value;
  throw badRequest(`${name} must be a valid Date.`);
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  // Compared by depth, since an object from another realm has another Object.prototype.
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function plainObject(name: string, value: unknown): Record<string, unknown> {
  if (isPlainObject(value)) return value;
  throw badRequest(`${name} must be a plain object.`);
}

/** For parts that callers bring, such as a model. One that is left out passes. */
export function withMethods<T>(name: string, value: T, ...methods: string[]): T {
  if (value == null || methods.every((method) => typeof (value as Record<string, unknown>)[method] === "function"))
    return value;
  const cure = typeof value === "string" ? cureForName(methods) : "If it comes from a promise, await it.";
  throw badRequest(`${name} must be an object with ${methods.join(" and ")}. ${cure}`);
}

/** Other libraries take a model's name in place of the model. */
function cureForName(methods: string[]): string {
  if (methods.includes("invoke")) return 'To make a model from its name, use await createModel("provider:name").';
  if (methods.includes("embedQuery")) return 'To make one from its name, use await createEmbeddings("provider:name").';
  return "A string is not enough.";
}
