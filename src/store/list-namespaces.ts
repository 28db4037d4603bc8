import type { ListNamespacesOperation, MatchCondition } from "@langchain/langgraph-checkpoint";
import type { Items } from "../storage/items.js";
import { wholeNumber } from "../support/arguments.js";

const ANY_LABEL = "*";

export async function listNamespaces(
  items: Pick<Items, "namespaces" | "deleteExpired">,
  operation: ListNamespacesOperation,
): Promise<string[][]> {
  const { matchConditions = [], maxDepth } = operation;
  const offset = wholeNumber("offset", operation.offset ?? 0);
  const limit = wholeNumber("limit", operation.limit ?? 100);
  const depth = maxDepth === undefined ? undefined : wholeNumber("maxDepth", maxDepth, 1);
  const prefix = matchConditions.find((condition) => condition.matchType === "prefix")?.path ?? [];
  const wildcard = prefix.indexOf(ANY_LABEL);
  // A namespace whose items have all expired must not be listed.
  await items.deleteExpired();
  const found = new Map<string, string[]>();
  for (const namespace of await items.namespaces(wildcard < 0 ? prefix : prefix.slice(0, wildcard))) {
    if (!matchConditions.every((condition) => matches(namespace, condition))) continue;
    const shown = namespace.slice(0, depth);
    found.set(shown.join("\0"), shown);
  }
  return [...found.keys()]
    .sort()
    .slice(offset, offset + limit)
    .map((key) => found.get(key) as string[]);
}

function matches(namespace: string[], { matchType, path }: MatchCondition): boolean {
  const start = matchType === "prefix" ? 0 : namespace.length - path.length;
  return (
    path.length <= namespace.length && path.every((label, i) => label === ANY_LABEL || label === namespace[start + i])
  );
}
