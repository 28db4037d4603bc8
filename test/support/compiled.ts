import { rmSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

/** Inside the package, so that a bundle finds its dependencies and `mnemograph/package.json`. */
const FOLDER = fileURLToPath(new URL("../../.test-build", import.meta.url));
const alias = { mnemograph: fileURLToPath(new URL("../../src/index.ts", import.meta.url)) };
const bundles = new Map<string, string>();

/** A TypeScript program, bundled as the package is. It starts in a third of the time that it takes under tsx. */
export function compiled(script: URL): string {
  const entry = fileURLToPath(script);
  if (!bundles.has(entry)) {
    const outdir = join(FOLDER, crypto.randomUUID());
    const common = { bundle: true, splitting: true, packages: "external", format: "esm", platform: "node" } as const;
    buildSync({ ...common, entryPoints: [entry], alias, outdir, target: "node20" });
    bundles.set(entry, join(outdir, `${basename(entry, ".ts")}.js`));
  }
  return bundles.get(entry);
}

/** Vitest calls this after the last test. */
export function teardown() {
  rmSync(FOLDER, { recursive: true, force: true });
}
