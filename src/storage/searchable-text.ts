const PATH_STEP = /\{[^}]*\}|\[[^\]]*\]|[^.[{]+/g;

/**
 * The text by which an item is found: the strings and numbers at its paths. Paths are written as in LangGraph's
 * stores: "$", "a.b", "a[0]", "a[-1]", "a[*].b", "a.*" and "{a,b.c}".
 */
export function searchableText(value: unknown, fields: readonly string[]): string {
  return fields
    .flatMap((field) => valuesAt(value, field))
    .flatMap(stringsIn)
    .join("\n");
}

function valuesAt(value: unknown, path: string): unknown[] {
  if (!isObject(value)) return [];
  if (Object.hasOwn(value, path)) return [value[path]];
  let values: unknown[] = [value];
  for (const step of path.replace(/^\$(?=$|[.[])/, "").match(PATH_STEP) ?? []) {
    values = values.flatMap((parent) => children(parent, step));
  }
  return values;
}

function children(parent: unknown, step: string): unknown[] {
  if (!isObject(parent)) return [];
  if (step === "*" || step === "[*]") return Object.values(parent);
  if (step.startsWith("[")) return Array.isArray(parent) ? [parent.at(Number(step.slice(1, -1)))] : [];
  if (!step.startsWith("{")) return Object.hasOwn(parent, step) ? [parent[step]] : [];
  return step
    .slice(1, -1)
    .split(",")
    .flatMap((path) => valuesAt(parent, path.trim()));
}

function stringsIn(value: unknown): string[] {
  if (typeof value === "string") return [value];
  if (typeof value === "number") return Number.isFinite(value) ? [String(value)] : [];
  if (!isObject(value)) return [];
  // A value must give the same text before and after it is stored as JSON.
  return typeof value.toJSON === "function" ? stringsIn(value.toJSON()) : Object.values(value).flatMap(stringsIn);
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}
