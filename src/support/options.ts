import type { Warn } from "../errors.js";
import { isPlainObject } from "./arguments.js";

interface Names {
  readonly [name: string]: true | Names;
}

/** Every name of an options type, so that a new option cannot be left out. An object lists a nested option's names. */
export type OptionNames<Options> = { readonly [Name in keyof Options]-?: true | Names };

const LONGEST_NAME = 40;

/**
 * Warns of each option that nothing reads, and suggests the nearest name. Values are never quoted.
 * `synonyms` has the names that other libraries use, in lower case, each with ours.
 */
export function warnOfUnknownOptions(
  owner: string,
  options: unknown,
  names: Names,
  warn: Warn,
  synonyms: Readonly<Record<string, string>> = {},
): void {
  const visit = (given: unknown, known: Names, prefix: string): void => {
    if (!isPlainObject(given)) return;
    for (const [name, value] of Object.entries(given)) {
      const inner = Object.hasOwn(known, name) ? known[name] : undefined;
      if (typeof inner === "object") visit(value, inner, `${prefix}${name}.`);
      if (inner !== undefined || value === undefined) continue;
      const siblings = Object.keys(known);
      const near = nearestName(name, siblings, synonyms);
      const meant = near ? prefix + near : pathsOf(names).find((path) => path.split(".").at(-1) === name);
      const cure = meant ? `Did you mean "${meant}"?` : `The options there are: ${siblings.join(", ")}.`;
      const path = JSON.stringify(prefix + name.slice(0, LONGEST_NAME));
      warn({ code: "bad_request", message: `${owner} has no option ${path}, so it is ignored. ${cure}` });
    }
  };
  visit(options, names, "");
}

/** The name that `given` is a misspelling, a shortening or a synonym of. */
export function nearestName(
  given: string,
  names: readonly string[],
  synonyms: Readonly<Record<string, string>> = {},
): string | undefined {
  const word = folded(given.slice(0, LONGEST_NAME));
  const [closest] = names
    .map((name) => ({ name, distance: editDistance(word, folded(name)) }))
    .filter(({ distance }) => distance <= Math.min(word.length / 3, 2))
    .sort((a, b) => a.distance - b.distance);
  return (
    names.find((name) => name === synonyms[word]) ??
    closest?.name ??
    names.find((name) => word.length >= 3 && folded(name).startsWith(word))
  );
}

function folded(name: string): string {
  return name.toLowerCase().replace(/[-_]/g, "");
}

function pathsOf(names: Names): string[] {
  return Object.entries(names).flatMap(([name, inner]) => [
    name,
    ...(inner === true ? [] : pathsOf(inner).map((path) => `${name}.${path}`)),
  ]);
}

/** Two swapped letters count as one edit. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, at) => at)];
  const cost = (i: number, j: number): number => rows[i]?.[j] ?? Infinity;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? cost(i - 2, j - 2) + 1 : Infinity;
      const replaced = cost(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]);
      row.push(Math.min(cost(i - 1, j) + 1, cost(i, j - 1) + 1, replaced, swapped));
    }
  }
  return cost(a.length, b.length);
}
