import { importOptional, MnemographError } from "../errors.js";
import { included } from "./included.js";
import { requireInstalled } from "./installed.js";

/**
 * Stands for `import(name)` of a heavy module in the build for single-file bundlers (see scripts/build/compact.mjs).
 * The entry of its part provides it: from the bundle if the app imported that entry, and otherwise from node_modules.
 */
export async function importPart(name: string, part: string, purpose: string, peer?: string): Promise<object> {
  const entry = `mnemograph/include/${part}`;
  if (!included.has(name))
    await importOptional(peer ?? "mnemograph", purpose, async () => ({ entry: requireInstalled(entry) }));
  const module = included.get(name);
  if (module) return { default: module, ...module };
  throw new MnemographError(
    "not_supported",
    `${purpose} needs code that is neither in this bundle nor in node_modules. To put it into the bundle, add: import "${entry}";`,
  );
}
