import { MnemographError } from "../errors.js";
import { included } from "./included.js";
import { requireInstalled } from "./installed.js";

/**
 * Stands for `import(name)` of a heavy module in the build for single-file bundlers (see scripts/build/compact.mjs).
 * The module comes from the bundle if the app imported its part, and otherwise from node_modules.
 */
export async function importPart(name: string, part: string, purpose: string): Promise<object> {
  const module = included.get(name) ?? requireInstalled<object>(name);
  if (module) return { default: module, ...module };
  throw new MnemographError(
    "not_supported",
    `${purpose} needs code that is neither in this bundle nor in node_modules. To put it into the bundle, add: import "mnemograph/include/${part}";`,
  );
}
