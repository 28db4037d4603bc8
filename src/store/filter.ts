import { isDeepStrictEqual } from "node:util";
import { badRequest } from "../errors.js";
import { isPlainObject, plainObject } from "../support/arguments.js";

type Test = (value: unknown) => boolean;

const ordered =
  (accepts: (order: number) => boolean) =>
  (operand: unknown): Test =>
  (value) =>
    accepts(compare(value, operand));
const not =
  (test: Test): Test =>
  (value) =>
    !test(value);

const OPERATORS: Record<string, (operand: unknown) => Test> = {
  $eq: equalTo,
  $ne: (operand) => not(equalTo(operand)),
  $gt: ordered((order) => order > 0),
  $gte: ordered((order) => order >= 0),
  $lt: ordered((order) => order < 0),
  $lte: ordered((order) => order <= 0),
  $in: oneOf,
  $nin: (operand) => not(oneOf(operand)),
  $exists: (operand) => (value) => (value !== undefined) === Boolean(operand),
};

/** A test for `BaseStore` filters. Every key must match; a key with dots also reaches into nested objects. */
export function compileFilter(filter: Record<string, unknown> | undefined): Test {
  const tests = Object.entries(plainObject("filter", filter ?? {})).map(([key, condition]): Test => {
    const test = compileCondition(condition);
    return (value) =>
      test(field(value, key) ?? (key.includes(".") ? key.split(".").reduce(field, value) : field(value, key)));
  });
  return (value) => tests.every((test) => test(value));
}

function field(value: unknown, key: string): unknown {
  return typeof value === "object" && value !== null && Object.hasOwn(value, key)
    ? (value as Record<string, unknown>)[key]
    : undefined;
}

function compileCondition(condition: unknown): Test {
  if (!isPlainObject(condition)) return equalTo(condition);
  const names = Object.keys(condition);
  if (!names.some((name) => name.startsWith("$"))) {
    const inner = compileFilter(condition);
    return (value) => isPlainObject(value) && inner(value);
  }
  const tests = names.map((name) => {
    const operator = Object.hasOwn(OPERATORS, name) ? OPERATORS[name] : undefined;
    if (!operator)
      throw badRequest(
        `Unknown filter operator ${JSON.stringify(name.slice(0, 40))}. Known: ${Object.keys(OPERATORS).join(", ")}.`,
      );
    return operator(asStored(condition[name]));
  });
  return (value) => tests.every((test) => test(value));
}

/** A Date is stored as its ISO string. */
function asStored(operand: unknown): unknown {
  return operand instanceof Date ? operand.toJSON() : operand;
}

function equalTo(operand: unknown): Test {
  const wanted = asStored(operand);
  return (value) => value === wanted || isDeepStrictEqual(value, wanted);
}

function oneOf(operand: unknown): Test {
  if (!Array.isArray(operand)) throw badRequest("$in and $nin take an array.");
  const tests = operand.map(equalTo);
  return (value) => tests.some((test) => test(value));
}

/** As numbers where both are numeric, otherwise as strings where both are, which suits ISO dates. NaN for the rest. */
function compare(a: unknown, b: unknown): number {
  const [x, y] = [asNumber(a), asNumber(b)];
  if (!Number.isNaN(x) && !Number.isNaN(y)) return x === y ? 0 : x - y;
  if (typeof a !== "string" || typeof b !== "string") return Number.NaN;
  return a === b ? 0 : a < b ? -1 : 1;
}

function asNumber(value: unknown): number {
  return typeof value === "number" || (typeof value === "string" && value.trim() !== "") ? Number(value) : Number.NaN;
}
