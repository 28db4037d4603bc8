import { isDeltaSnapshot } from "@langchain/langgraph-checkpoint";
import { badRequest } from "../../errors.js";
import { exactMessageTag, isStoredField, nearestMessageTag } from "./messages.js";
import { child, isTreeObject, sameTree, type Tree, type TreeObject } from "./tree.js";

const MAX_DEPTH = 500;
const UNDEFINED: Tree = { $: "undefined" };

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
    if (Array.isArray(value)) return this.#list(value, Array.isArray(earlier) ? earlier : undefined);
    const prototype = Object.getPrototypeOf(value);
    const tag = exactMessageTag(prototype);
    if (tag)
      return isTreeObject(earlier) && this.#isUnchanged(tag, value, earlier) ? earlier : this.#message(tag, value);
    if (isDeltaSnapshot(value)) return { $: "delta-snapshot", value: this.encode(value.value) };
    if (prototype === Object.prototype || prototype === null) return this.#plain(value, earlier);
    return this.#builtIn(value) ?? this.#instance(value);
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

  #isUnchanged(tag: string, message: object, node: TreeObject): boolean {
    if (node.$ !== tag) return false;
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

  #builtIn(value: object): Tree | undefined {
    if (value instanceof Date) return { $: "date", value: this.encode(value.getTime()) };
    if (value instanceof Map) return { $: "map", value: this.#list(value) };
    if (value instanceof Set) return { $: "set", value: this.#list(value) };
    if (value instanceof RegExp) return { $: "regexp", value: value.source, flags: value.flags };
    if (value instanceof URL) return { $: "url", value: value.href };
    if (value instanceof ArrayBuffer)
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
    this.exact = false;
    const tag = nearestMessageTag(value);
    if (tag) return this.#message(tag, value);
    if (value instanceof Error) return { $: "error", name: String(value.name), value: String(value.message) };
    const known = value as Record<string, unknown>;
    if (known.lg_name === "Send") {
      return this.#plain({
        node: known.node,
        args: known.args,
        ...(known.timeout !== undefined && { timeout: known.timeout }),
      });
    }
    if (known.lc_serializable === true) return { $: "langchain", value: JSON.stringify(value) };
    const json: unknown = typeof known.toJSON === "function" ? known.toJSON() : value;
    return json === value ? this.#plain(value) : this.encode(json);
  }
}
