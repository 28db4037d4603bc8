import type { ListNamespacesOperation, MatchCondition } from "@langchain/langgraph-checkpoint";
import type { Items } from "../storage/items.js";
import { compareNames } from "../storage/names.js";
import { wholeNumber } from "../support/arguments.js";

const ANY_LABEL = "*";

/** Pages that are in order, or a whole list. It may ignore the prefix and the depth, which only spare it work. */
type Source = Pick<Items, "deleteExpired"> & (Pick<Items, "eachNamespace"> | Pick<Items, "namespaces">);

export async function listNamespaces(items: Source, operation: ListNamespacesOperation): Promise<string[][]> {
  const { matchConditions = [], maxDepth } = operation;
  const offset = wholeNumber("offset", operation.offset ?? 0);
  const limit = wholeNumber("limit", operation.limit ?? 100);
  const depth = maxDepth === undefined ? undefined : wholeNumber("maxDepth", maxDepth, 1);
  const prefix = matchConditions.find((condition) => condition.matchType === "prefix")?.path ?? [];
  const wildcard = prefix.indexOf(ANY_LABEL);
  // A namespace whose items have all expired must not be listed.
  await items.deleteExpired();
  const fixed = wildcard < 0 ? prefix : prefix.slice(0, wildcard);
  // Deeper labels can be skipped unless a condition looks at them.
  const looksDeeper = matchConditions.some(
    ({ matchType, path }) => matchType !== "prefix" || path.length > (depth ?? 0),
  );
  const namespaces =
    "eachNamespace" in items
      ? items.eachNamespace(fixed, { depth: looksDeeper ? undefined : depth })
      : (await items.namespaces(fixed)).sort((a, b) => compareNames(a.join("\0"), b.join("\0")));
  const found = new Map<string, string[]>();
  for await (const namespace of namespaces) {
    if (found.size >= offset + limit) break;
    if (!matchConditions.every((condition) => matches(namespace, condition))) continue;
    const shown = namespace.slice(0, depth);
    found.set(shown.join("\0"), shown);
  }
  return [...found.values()].slice(offset);
}

function matches(namespace: string[], { matchType, path }: MatchCondition): boolean {
  const start = matchType === "prefix" ? 0 : namespace.length - path.length;
  return (
    path.length <= namespace.length && path.every((label, i) => label === ANY_LABEL || label === namespace[start + i])
  );
}
