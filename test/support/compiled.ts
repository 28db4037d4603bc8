import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("../..", import.meta.url));

/** Vitest calls this once, before it starts its workers, and calls the result after the last test. */
export function setup() {
  // Inside the package, so that a bundle finds its dependencies and `mnemograph/package.json`.
  process.env.TEST_BUILD = join(root, ".test-build", `${process.pid}`);
  return () => rmSync(process.env.TEST_BUILD, { recursive: true, force: true });
}

/**
 * A TypeScript program, bundled as the package is. It starts in a third of the time that it takes under tsx. With
 * `whole`, LangChain is in the bundle too. That halves the time again, but a module that it loads would get another copy.
 */
export function compiled(script: URL, { whole = false } = {}): string {
  const entry = fileURLToPath(script);
  const folder = join(
    process.env.TEST_BUILD,
    createHash("sha256").update(`${entry}${whole}`).digest("hex").slice(0, 12),
  );
  const args = ["test/support/compile.mjs", entry, folder, ...(whole ? ["whole"] : [])];
  if (!existsSync(folder)) execFileSync(process.execPath, args, { cwd: root });
  return join(folder, `${basename(entry, ".ts")}.js`);
}
