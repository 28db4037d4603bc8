import { isArrayBuffer, isDate, isMap, isNativeError, isRegExp, isSet } from "node:util/types";
import { isDeltaSnapshot } from "@langchain/langgraph-checkpoint";
import { badRequest } from "../../errors.js";
import { isPlainObject } from "../../support/arguments.js";
import { exactMessageTag, isStoredField, nearestMessageTag } from "./messages.js";
import { child, isTreeObject, sameTree, type Tree, type TreeObject } from "./tree.js";

const MAX_DEPTH = 500;
const UNDEFINED: Tree = { $: "undefined" };
const STOCK_TO_JSON = new Set<unknown>([Date, URL, Buffer].map(({ prototype }) => prototype.toJSON));
/** A subclass of these may hold more than its tree shows. */
const BUILT_INS = new Set<unknown>(
  [
    ...[
      Date,
      Map,
      Set,
      RegExp,
      URL,
      ArrayBuffer,
      Buffer,
      DataView,
      Int8Array,
      Uint8Array,
      Uint8ClampedArray,
      Int16Array,
    ],
    ...[Uint16Array, Int32Array, Uint32Array, Float32Array, Float64Array, BigInt64Array, BigUint64Array],
  ].map(({ prototype }) => prototype),
);

/** Turns one value into a tree that shares only strings with it. */
export class Encoder {
  /** False once it has met something that the tree does not fully describe, such as an instance of a user's class. */
  exact = true;
  readonly #ancestors: object[] = [];

  /** Messages that equal those at the same place in `earlier` reuse its nodes, which spares making and comparing them. */
  encode(value: unknown, earlier?: Tree): Tree {
    switch (typeof value) {
      case "string":
      case "boolean":
        return value;
      case "number":
        if (Object.is(value, -0)) return { $: "number", value: "-0" };
        return Number.isFinite(value) ? value : { $: "number", value: String(value) };
      case "bigint":
        return { $: "bigint", value: String(value) };
      case "object":
        return value === null ? null : this.#enter(value, earlier);
      default:
        if (value !== undefined) this.exact = false;
        return UNDEFINED;
    }
  }

  #enter(value: object, earlier: Tree | undefined): Tree {
    if (isTreeObject(earlier) && earlier.$ !== undefined && this.#isUnchanged(value, earlier)) return earlier;
    if (this.#ancestors.includes(value)) {
      // LangGraph's own serialiser cuts cycles the same way.
      this.exact = false;
      return "[Circular]";
    }
    if (this.#ancestors.push(value) > MAX_DEPTH) throw badRequest(`State is nested deeper than ${MAX_DEPTH} levels.`);
    const tree = this.#object(value, earlier);
    this.#ancestors.pop();
    return tree;
  }

  #object(value: object, earlier: Tree | undefined): Tree {
    const prototype = Object.getPrototypeOf(value);
    const tag = exactMessageTag(prototype);
    if (tag) return this.#message(tag, value);
    if (hasOwnJson(value)) return this.#fromJson(value);
    if (Array.isArray(value)) {
      if (prototype !== Array.prototype) this.exact = false;
      return this.#list(value, Array.isArray(earlier) ? earlier : undefined);
    }
    if (isDeltaSnapshot(value)) return { $: "delta-snapshot", value: this.encode(value.value) };
    if (prototype === Object.prototype || prototype === null) return this.#plain(value, earlier);
    if (!BUILT_INS.has(prototype)) this.exact = false;
    return this.#builtIn(value) ?? this.#instance(value);
  }

  /** As in JSON, the result's own `toJSON` is not called: `{ ...this, secret: "***" }` has one too. */
  #fromJson(value: { toJSON(): unknown }): Tree {
    this.exact = false;
    const json = value.toJSON();
    if (!hasOwnJson(json)) return this.encode(json);
    if (Array.isArray(json)) return this.#list(json);
    return this.#plain(Object.fromEntries(Object.entries(json).filter(([key]) => key !== "toJSON")));
  }

  #list(items: Iterable<unknown>, earlier?: Tree[]): Tree[] {
    const list: Tree[] = [];
    for (const item of items) list.push(this.encode(item, earlier?.[list.length]));
    return list;
  }

  #plain(value: object, earlier?: Tree): Tree {
    const tree: TreeObject = {};
    for (const key of Object.keys(value)) {
      if (key === "$" || key === "__proto__") return { $: "entries", value: this.#list(Object.entries(value)) };
      tree[key] = this.encode((value as TreeObject)[key], child(earlier, key));
    }
    return tree;
  }

  #message(tag: string, message: object): Tree {
    const tree: TreeObject = { $: tag };
    for (const key in message) {
      const field = (message as TreeObject)[key];
      if (!isStoredField(key, field)) continue;
      tree[key] = typeof field === "string" ? field : this.encode(field);
    }
    return tree;
  }

  #isUnchanged(message: object, node: TreeObject): boolean {
    if (node.$ !== exactMessageTag(Object.getPrototypeOf(message))) return false;
    let keys = 1;
    for (const key in message) {
      const field = (message as TreeObject)[key];
      if (!isStoredField(key, field)) continue;
      if (typeof field === "string" ? field !== node[key] : !sameTree(this.encode(field), child(node, key)))
        return false;
      keys++;
    }
    for (const _ in node) keys--;
    return keys === 0;
  }

  /** `instanceof` knows a proxy, and Node's checks know a value from another realm, as `structuredClone` gives in Jest. */
  #builtIn(value: object): Tree | undefined {
    if (value instanceof Date || isDate(value)) return { $: "date", value: this.encode(value.getTime()) };
    if (value instanceof Map || isMap(value)) return { $: "map", value: this.#list(value) };
    if (value instanceof Set || isSet(value)) return { $: "set", value: this.#list(value) };
    if (value instanceof RegExp || isRegExp(value)) return { $: "regexp", value: value.source, flags: value.flags };
    if (value instanceof URL) return { $: "url", value: value.href };
    if (value instanceof ArrayBuffer || isArrayBuffer(value))
      return { $: "bytes", type: "ArrayBuffer", value: Buffer.from(value).toString("base64") };
    if (ArrayBuffer.isView(value)) {
      const type = Buffer.isBuffer(value) ? "Buffer" : (value as Uint8Array)[Symbol.toStringTag];
      return {
        $: "bytes",
        type,
        value: Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString("base64"),
      };
    }
    return undefined;
  }

  #instance(value: object): Tree {
    const tag = nearestMessageTag(value);
    if (tag) return this.#message(tag, value);
    if (value instanceof Error || isNativeError(value))
      return { $: "error", name: String(value.name), value: String(value.message) };
    const known = value as Record<string, unknown>;
    if (known.lg_name === "Send") {
      return this.#plain({
        node: known.node,
        args: known.args,
        ...(known.timeout !== undefined && { timeout: known.timeout }),
      });
    }
    if (known.lc_serializable === true) return { $: "langchain", value: JSON.stringify(value) };
    return this.#plain(value);
  }
}

/** True for a `toJSON` that the value's author wrote. Those of the types that a tree keeps whole do not count. */
function hasOwnJson(value: unknown): value is { toJSON(): unknown } {
  const toJSON = (value as { toJSON?: unknown } | null | undefined)?.toJSON;
  if (typeof toJSON !== "function" || STOCK_TO_JSON.has(toJSON)) return false;
  // A plain Date of another realm has that realm's toJSON.
  if (isDate(value) && !Object.hasOwn(value, "toJSON") && isPlainObject(Object.getPrototypeOf(value))) return false;
  const { lg_name, lc_serializable } = value as Record<string, unknown>;
  return (
    lg_name !== "Send" && lc_serializable !== true && !isDeltaSnapshot(value) && !nearestMessageTag(value as object)
  );
}
