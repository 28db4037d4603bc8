/** A value as plain JSON. What JSON lacks is an object whose `$` names the type. Trees are shared, so never changed. */
export type Tree = null | boolean | number | string | Tree[] | TreeObject;
export type TreeObject = { [key: string]: Tree };

export function isTreeObject(tree: Tree | undefined): tree is TreeObject {
  return typeof tree === "object" && tree !== null && !Array.isArray(tree);
}

/** A property that is really there: "constructor" is a key like any other. */
export function child(tree: Tree | undefined, key: string): Tree | undefined {
  return isTreeObject(tree) && Object.hasOwn(tree, key) ? tree[key] : undefined;
}

/** The order of keys counts, as it does in a prompt. */
export function sameTree(a: Tree | undefined, b: Tree | undefined): boolean {
  if (a === b) return true;
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return false;
  if (Array.isArray(a) || Array.isArray(b)) {
    return Array.isArray(a) && Array.isArray(b) && a.length === b.length && a.every((item, i) => sameTree(item, b[i]));
  }
  const keys = Object.keys(b);
  let seen = 0;
  for (const key in a) if (key !== keys[seen++] || !sameTree(a[key], b[key])) return false;
  return seen === keys.length;
}

/** About the length of the JSON, without making it. */
export function measure(json: unknown): number {
  if (typeof json === "string") return json.length + 3;
  if (typeof json !== "object" || json === null) return 5;
  let size = 2;
  if (Array.isArray(json)) for (const item of json) size += measure(item);
  else for (const key in json) size += key.length + 3 + measure((json as TreeObject)[key]);
  return size;
}
