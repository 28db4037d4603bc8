import { createRequire } from "node:module";
import { dirname, join } from "node:path";

/** This file, wherever a bundler has put it, and then the working directory. CommonJS output has no `import.meta`. */
function startingPoints(): string[] {
  const here: string | undefined = import.meta.url ?? (typeof __filename === "string" ? __filename : undefined);
  return [...(here ? [here] : []), join(process.cwd(), "index.js")];
}

// Through `Reflect`, because webpack and Turbopack take over a plain call of `createRequire`.
function requireFrom(file: string): NodeJS.Require {
  return Reflect.apply(createRequire, undefined, [file]);
}

function resolveFrom(file: string, name: string): string | undefined {
  try {
    return requireFrom(file).resolve(name);
  } catch {
    return undefined;
  }
}

/** The file of an installed package, looked up at run time and unseen by bundlers. */
export function findInstalled(name: string): string | undefined {
  for (const start of startingPoints()) {
    // Under pnpm, our dependencies are visible only from our own folder.
    const manifest = resolveFrom(start, "mnemograph/package.json");
    const found = (manifest && resolveFrom(manifest, name)) ?? resolveFrom(start, name);
    if (found) return found;
  }
  return undefined;
}

/** Loads a package that bundlers must leave alone, such as a native one. Undefined if it is not installed. */
export function requireInstalled<T>(name: string): T | undefined {
  const file = findInstalled(name);
  return file === undefined ? undefined : requireFrom(file)(file);
}

/** Whether the process has already loaded this installed package. */
export function isLoaded(name: string): boolean {
  const file = findInstalled(name);
  return file !== undefined && file in (requireFrom(file).cache ?? {});
}

/** The folder of the installed package, or of the checkout. A self-contained bundle has none. */
export function packageFolder(): string | undefined {
  const manifest = findInstalled("mnemograph/package.json");
  return manifest && dirname(manifest);
}
