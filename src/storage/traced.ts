import { isObserved, traced } from "../telemetry.js";
import type { Storage } from "./port/index.js";

const GROUPS = ["threads", "items", "jobs"] as const;
/** An idle worker calls these on a timer, and would fill a trace store with empty spans. */
const POLLED: ReadonlySet<string> = new Set(["jobs.claim", "jobs.list"]);

type Method = (...args: unknown[]) => Promise<unknown>;

/** The same storage, with a span and a timing for each call. Arguments and results are never looked at. */
export function tracedStorage<S extends Storage>(storage: S): S {
  const attributes = { "db.system.name": storage.name };
  const groups = new Map<PropertyKey, object | undefined>();
  for (const group of GROUPS) {
    const target = storage[group];
    const instrument = (name: string, method: Method): Method =>
      POLLED.has(`${group}.${name}`)
        ? method
        : (...args) =>
            isObserved() ? traced(`storage.${group}.${name}`, attributes, () => method(...args)) : method(...args);
    groups.set(group, target && boundView(target, instrument));
  }
  const bound = boundView(storage, (_, method) => method);
  return new Proxy(bound, { get: (target, key) => groups.get(key) ?? Reflect.get(target, key) });
}

/** A view of an object or class instance whose methods are bound to it and replaced on first use. */
function boundView<T extends object>(target: T, replace: (name: string, method: Method) => Method): T {
  const replaced = new Map<PropertyKey, { original: unknown; method: Method }>();
  return new Proxy(target, {
    get(_, key): unknown {
      const original: unknown = Reflect.get(target, key);
      if (typeof original !== "function") return original;
      if (replaced.get(key)?.original !== original) {
        replaced.set(key, { original, method: replace(String(key), original.bind(target)) });
      }
      return replaced.get(key)?.method;
    },
  });
}
