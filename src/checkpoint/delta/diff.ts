import { child, isTreeObject, measure, sameTree, type Tree, type TreeObject } from "../values/tree.js";
import type { Patch, Segment } from "./patch.js";
import { Sources, WORTH_SHARING } from "./sources.js";

const SHORTEST_PATCHED_TEXT = 256;

export function diffCheckpoint(base: Tree, next: Tree): Patch {
  return diff(base, next, new Sources(base)) ?? ["from", []];
}

/** A task's write, in terms of a checkpoint. */
export function diffWrite(checkpoint: Tree, channel: string, value: Tree): Patch {
  return diffNamed(undefined, value, channel, new Sources(checkpoint)) as Patch;
}

/** Undefined when nothing changed. */
function diff(base: Tree | undefined, next: Tree, sources: Sources): Patch | undefined {
  if (base === next) return undefined;
  if (typeof next === "string") return diffText(base, next, sources);
  if (Array.isArray(next)) return diffList(base, next, sources);
  return isTreeObject(next) ? diffKeys(base, next, sources) : ["=", next];
}

function diffNamed(base: Tree | undefined, next: Tree, name: string, sources: Sources): Patch | undefined {
  let best = diff(base, next, sources);
  if (!best || measure(best) < WORTH_SHARING) return best;
  for (const { path, tree } of sources.named(name)) {
    if (tree === base) continue;
    const patch = diff(tree, next, sources);
    const borrowed: Patch = patch ? ["from", path, patch] : ["from", path];
    if (measure(borrowed) < measure(best)) best = borrowed;
  }
  return best;
}

function diffText(base: Tree | undefined, next: string, sources: Sources): Patch {
  const path = sources.pathOf(next);
  if (path) return ["from", path];
  if (typeof base !== "string" || next.length < SHORTEST_PATCHED_TEXT) return ["=", next];
  const shorter = Math.min(base.length, next.length);
  let start = 0;
  while (start < shorter && base.charCodeAt(start) === next.charCodeAt(start)) start++;
  let end = 0;
  while (end < shorter - start && base.charCodeAt(base.length - 1 - end) === next.charCodeAt(next.length - 1 - end))
    end++;
  return start + end < 32 ? ["=", next] : ["text", start, next.slice(start, next.length - end), end];
}

function diffKeys(base: Tree | undefined, next: TreeObject, sources: Sources): Patch | undefined {
  const old = isTreeObject(base) ? base : {};
  const keys = Object.keys(next);
  const changed: Record<string, Patch> = {};
  let changes = 0;
  let literals = 0;
  for (const key of keys) {
    const patch = diffNamed(child(old, key), next[key] as Tree, key, sources);
    if (!patch) continue;
    changed[key] = patch;
    changes++;
    if (patch[0] === "=") literals++;
  }
  const oldKeys = Object.keys(old);
  const sameKeys = old === base && sameTree(oldKeys, keys);
  if (sameKeys && changes === 0) return undefined;
  if (literals === keys.length) return ["=", next];
  if (sameKeys) return ["keys", changed];

  const removed = oldKeys.filter((key) => !Object.hasOwn(next, key));
  const patchedOrder = Object.keys({ ...old, ...changed }).filter((key) => Object.hasOwn(next, key));
  const order = diffList(patchedOrder, keys, new Sources(null));
  if (order) return ["keys", changed, removed, order];
  return removed.length > 0 ? ["keys", changed, removed] : ["keys", changed];
}

function diffList(base: Tree | undefined, next: Tree[], sources: Sources): Patch | undefined {
  const old = Array.isArray(base) ? base : [];
  let cursor = 0;
  while (cursor < old.length && cursor < next.length && sameTree(old[cursor], next[cursor])) cursor++;
  if (old === base && cursor === old.length && cursor === next.length) return undefined;

  const segments: Segment[] = cursor > 0 ? [[0, cursor]] : [];
  // A plain append, the usual change, needs no look-up of moved items.
  const positions = new Map(cursor === old.length ? [] : old.map((item, index) => [identity(item), index]));
  for (const item of next.slice(cursor)) {
    const at = sameTree(old[cursor], item) || positions.size === 0 ? cursor : (positions.get(identity(item)) ?? cursor);
    const last = segments.at(-1);
    const edit = at < old.length ? diff(old[at], item, sources) : null;
    if (edit === undefined) {
      if (Array.isArray(last) && last[0] + last[1] === at) last[1]++;
      else segments.push([at, 1]);
      cursor = at + 1;
    } else if (edit && measure(edit) < measure(item) / 2) {
      segments.push({ at, patch: edit });
      cursor = at + 1;
    } else {
      const patch = diff(undefined, item, sources) as Patch;
      if (patch[0] !== "=") segments.push({ patch });
      else if (last && "add" in last) last.add.push(item);
      else segments.push({ add: [item] });
    }
  }
  return segments.every((segment) => "add" in segment) ? ["=", next] : ["list", segments];
}

/** What an item is known by when it moves: its id, or failing that, all of it. */
function identity(item: Tree): Tree {
  if (typeof item !== "object" || item === null) return item;
  const id = child(item, "id");
  return typeof id === "string" || typeof id === "number" ? id : JSON.stringify(item);
}
