import { pacer } from "../support/pacer.js";
import { compareNames, prefixRange } from "./names.js";
import type { ItemStorage, ScopeQuery, ScopeRow } from "./port/index.js";

const PAGE = 2000;

/**
 * Stored namespaces do not sort as their labels do: "a-b." comes before "a.". And an id is escaped to make a label,
 * which is escaped again to be stored. These replacements, in order, give a key that sorts labels as the ids in them.
 * Both databases have an index on it, so they never change.
 */
const ORDER_STEPS: readonly (readonly [from: string, to: string])[] = [
  ["\x02", "\x02\x03"],
  ["\x01", "\x02\x02"],
  ["%2500", "\x02\x01"],
  [".", "\x01"],
  ["%252E", "."],
  ["%253A", ":"],
  ["%25u", "\ud7ff\x02\x04"],
];

export function orderKey(namespace: string): string {
  return ORDER_STEPS.reduce((key, [from, to]) => key.replaceAll(from, to), namespace);
}

/** `orderKey` of the column `namespace`. `character` is the SQL function that turns a code point into text. */
export function orderKeySql(character: "char" | "chr"): string {
  const literal = (text: string): string =>
    `'${text}'`
      .replace(/\p{Cc}/gu, (control) => `' || ${character}(${control.charCodeAt(0)}) || '`)
      .replace(/'' \|\| | \|\| ''/g, "");
  return ORDER_STEPS.reduce((sql, [from, to]) => `replace(${sql}, ${literal(from)}, ${literal(to)})`, "namespace");
}

/** The half-open range of order keys that a query covers. */
export function orderRange({ prefix, after, skipChildren }: ScopeQuery): [from: string, to: string] {
  const [start, end] = prefixRange(orderKey(prefix));
  if (after === undefined) return [start, end];
  const key = orderKey(after);
  const from = skipChildren ? `${key.slice(0, -1)}\x02` : `${key}\x01`;
  return [compareNames(from, start) > 0 ? from : start, end];
}

/** What `scopePage` gives, from a list in memory. */
export function pageOf(scopes: ScopeRow[], query: ScopeQuery): ScopeRow[] {
  const [from, to] = orderRange(query);
  return scopes
    .map((scope) => ({ scope, key: orderKey(scope.namespace) }))
    .filter(({ key }) => compareNames(key, from) >= 0 && compareNames(key, to) < 0)
    .sort((a, b) => compareNames(a.key, b.key))
    .slice(0, query.limit)
    .map(({ scope }) => scope);
}

/**
 * Scopes in the order of their labels. `resume` gives the place of the next page from the last scope of this one.
 * A back end that cannot page gives them all at once.
 */
export async function* scopePages(
  storage: ItemStorage,
  first: ScopeQuery,
  resume = (last: ScopeRow): Partial<ScopeQuery> => ({ after: last.namespace, skipChildren: false }),
): AsyncGenerator<ScopeRow[]> {
  if (!storage.scopePage) {
    yield pageOf(await storage.scopes(first.prefix), { ...first, limit: Number.POSITIVE_INFINITY });
    return;
  }
  const pace = pacer();
  for (let query = first; ; await pace()) {
    const page = await storage.scopePage(query);
    yield page;
    if (page.length < query.limit) return;
    query = { ...query, ...resume(page.at(-1) as ScopeRow), limit: Math.min(2 * query.limit, PAGE) };
  }
}

/** Every scope under a prefix, without holding up the event loop. */
export async function allScopes(storage: ItemStorage, prefix: string): Promise<ScopeRow[]> {
  if (!storage.scopePage) return storage.scopes(prefix);
  const scopes: ScopeRow[] = [];
  for await (const page of scopePages(storage, { prefix, limit: PAGE })) scopes.push(...page);
  return scopes;
}

export async function isEmpty(storage: ItemStorage, prefix: string): Promise<boolean> {
  const query = { prefix, limit: 1 };
  return (await (storage.scopePage?.(query) ?? storage.list(query))).length === 0;
}
