import { DeltaSnapshot } from "@langchain/langgraph-checkpoint";
import { blankMessage } from "./messages.js";
import type { Tree, TreeObject } from "./tree.js";

const VIEWS = new Map<string, new (buffer: ArrayBuffer) => ArrayBufferView>(
  [
    ...[Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array],
    ...[Float32Array, Float64Array, BigInt64Array, BigUint64Array, DataView],
  ].map((View) => [View.name, View]),
);

/** Gives the value of a node that only a serialiser can read. Asked in the same order on every pass over a tree. */
export type Revive = (node: TreeObject) => unknown;

/** Builds a value that shares only strings with the tree. Throws on a tag that it does not know. */
export function decode(tree: Tree, revive: Revive): unknown {
  if (typeof tree !== "object" || tree === null) return tree;
  if (Array.isArray(tree)) return tree.map((item) => decode(item, revive));
  const tag = tree.$;
  if (tag === undefined) return decodeFields(tree, revive);
  if (tag === "sealed" || tag === "langchain") return revive(tree);
  const message = blankMessage(tag as string);
  if (!message) return buildBuiltIn(tag, decodeFields(tree, revive));
  for (const key in tree) {
    if (key === "$" || key === "__proto__") continue;
    message[key] = decode(tree[key] as Tree, revive);
    message.lc_kwargs[key] = message[key];
  }
  return message;
}

function decodeFields(tree: TreeObject, revive: Revive): Record<string, unknown> {
  const fields: Record<string, unknown> = {};
  for (const key in tree) if (key !== "$" && key !== "__proto__") fields[key] = decode(tree[key] as Tree, revive);
  return fields;
}

function buildBuiltIn(tag: Tree, { value, type, flags, name }: Record<string, unknown>): unknown {
  switch (tag) {
    case "undefined":
      return undefined;
    case "number":
      return Number(value);
    case "bigint":
      return BigInt(value as string);
    case "date":
      return new Date(value as number);
    case "map":
      return new Map(value as [unknown, unknown][]);
    case "set":
      return new Set(value as unknown[]);
    case "entries":
      return Object.fromEntries(value as [string, unknown][]);
    case "regexp":
      return new RegExp(value as string, flags as string);
    case "url":
      return new URL(value as string);
    case "bytes":
      return buildBytes(Buffer.from(value as string, "base64"), type as string);
    case "error":
      return Object.defineProperty(new Error(value as string), "name", {
        value: name,
        writable: true,
        configurable: true,
      });
    case "delta-snapshot":
      return new DeltaSnapshot(value);
    default:
      throw new Error("Unknown tag.");
  }
}

function buildBytes(bytes: Buffer, type: string): unknown {
  if (type === "Buffer") return bytes;
  const { buffer } = new Uint8Array(bytes);
  return type === "ArrayBuffer" ? buffer : new (VIEWS.get(type) ?? DataView)(buffer);
}
