import { shared } from "./shared.js";

/** The heavy modules that an app has put into its bundle, by name. */
export const included = shared("parts", () => new Map<string, object>());

/** Called by the entries under `mnemograph/include`. */
export function includeParts(modules: Record<string, object>): void {
  for (const [name, module] of Object.entries(modules)) included.set(name, module);
}
