import { packageVersion } from "./version.js";

/**
 * One value for all copies of this version in a process. The ES module and the CommonJS entry are two copies, and
 * Next.js makes more, so state that must follow a memory from one to another cannot be a plain module variable.
 */
export function shared<T>(name: string, create: () => T): T {
  const key = Symbol.for(`mnemograph@${packageVersion()}.${name}`);
  const holder = globalThis as Record<symbol, unknown>;
  if (!(key in holder)) Object.defineProperty(holder, key, { value: create() });
  return holder[key] as T;
}

/** Makes `instanceof` true for the instances of this class from every copy. The class must have no subclass. */
export function shareClass(name: string, type: { prototype: object }): void {
  const brand = Symbol.for(`mnemograph@${packageVersion()}.${name}`);
  Object.defineProperty(type.prototype, brand, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, { value: (value: unknown) => brand in Object(value) });
}
