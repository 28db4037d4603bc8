import { badRequest, MnemographError } from "../errors.js";
import type { Storage, StorageOptions } from "./port/index.js";

export type OpenStorage = (url: string, options: StorageOptions) => Promise<Storage>;

const backends = new Map<string, OpenStorage>([
  ["sqlite", async (url, options) => (await import("./sqlite/index.js")).openSqlite(url, options)],
]);

/** Makes URLs that start with `<scheme>:` open this back end. */
export function registerBackend(scheme: string, open: OpenStorage): void {
  if (!/^[a-z][a-z0-9+.-]+$/.test(scheme)) throw badRequest("A scheme is two or more lower-case letters or digits.");
  backends.set(scheme, open);
}

export async function openStorage(url: string, options: StorageOptions = {}): Promise<Storage> {
  if (typeof url !== "string" || url.trim() === "") throw badRequest("The storage URL must be a non-empty string.");
  // One letter before the colon is a Windows drive, not a scheme.
  const scheme = /^([a-z][a-z0-9+.-]+):/i.exec(url)?.[1]?.toLowerCase() ?? "sqlite";
  const open = backends.get(scheme);
  if (!open) {
    const known = [...backends.keys()].join(", ");
    throw new MnemographError("not_supported", `Unknown storage scheme "${scheme}". Known schemes: ${known}.`);
  }
  return open(url, options);
}
