import { child, isTreeObject, type Tree, type TreeObject } from "../values/tree.js";

export type Path = (string | number)[];

/** How to make a tree from an older one. Part of the stored format. */
export type Patch =
  | [kind: "=", value: Tree]
  | [kind: "text", keepStart: number, insert: string, keepEnd: number]
  | [kind: "list", segments: Segment[]]
  | [kind: "keys", changed: Record<string, Patch>, removed?: string[], order?: Patch]
  | [kind: "from", path: Path, patch?: Patch];

/** A run of old items, new items, or one item patched from the old item `at` (or from nothing). */
export type Segment = [start: number, count: number] | { add: Tree[] } | { at?: number; patch: Patch };

/**
 * Leaves `base` as it is, except for objects in `owned`: copies that earlier patches of the same replay made.
 * Reusing those keeps the replay of a growing map or list linear. Pass it only with patches that hold no "from".
 */
export function applyPatch(base: Tree | undefined, patch: Patch, root: Tree, owned?: Set<object>): Tree {
  switch (patch[0]) {
    case "=":
      return patch[1];
    case "text": {
      const text = base as string;
      return text.slice(0, patch[1]) + patch[2] + text.slice(text.length - patch[3]);
    }
    case "list": {
      const old = Array.isArray(base) ? base : [];
      const appended = owned?.has(old) ? appendedBy(patch[1], old) : undefined;
      if (appended) {
        for (const item of appended) old.push(item);
        return old;
      }
      const result = applySegments(old, patch[1], root);
      owned?.add(result);
      return result;
    }
    case "keys": {
      const [, changed, removed, order] = patch;
      const old = isTreeObject(base) ? base : {};
      const result = owned?.has(old) ? old : { ...old };
      owned?.add(result);
      for (const key of removed ?? []) delete result[key];
      for (const key in changed) result[key] = applyPatch(child(result, key), changed[key] as Patch, root, owned);
      if (!order) return result;
      const keys = applyPatch(Object.keys(result), order, root) as string[];
      return Object.fromEntries(keys.map((key) => [key, result[key]])) as TreeObject;
    }
    case "from": {
      const source = patch[1].reduce<Tree | undefined>((node, step) => (node as TreeObject)[step], root);
      if (source === undefined) throw new Error("A patch refers to a missing value.");
      return patch[2] ? applyPatch(source, patch[2], root) : source;
    }
    default:
      throw new Error("Unknown patch.");
  }
}

function appendedBy([kept, added, ...others]: Segment[], old: Tree[]): Tree[] | undefined {
  const keepsAll = Array.isArray(kept) && kept[0] === 0 && kept[1] === old.length;
  return keepsAll && added && "add" in added && others.length === 0 ? added.add : undefined;
}

function applySegments(base: Tree[], segments: Segment[], root: Tree): Tree[] {
  const parts = segments.map((segment): Tree[] => {
    if (Array.isArray(segment)) {
      const [start, count] = segment;
      if (start + count > base.length) throw new Error("A patch refers to a missing item.");
      return count === base.length ? base : base.slice(start, start + count);
    }
    return "add" in segment ? segment.add : [applyPatch(base[segment.at ?? -1], segment.patch, root)];
  });
  // concat is much the faster, but takes only so many arguments.
  return parts.length < 1000 ? ([] as Tree[]).concat(...parts) : ((parts as unknown[][]).flat() as Tree[]);
}
