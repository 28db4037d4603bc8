import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, symlinkSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { buildSync } from "esbuild";

const RELEASE_COMMIT = "cc97bc2";
const ROOT = resolve(import.meta.dirname, "../..");

export const BUILDS = ["release", "current"] as const;
export type Build = (typeof BUILDS)[number];

/** Bundles `entry` with the release's source or with today's, as the package is bundled. Returns the bundled file. */
export function buildEntry(build: Build, parent: string, entry: string): string {
  const folder = join(parent, build);
  mkdirSync(folder);
  if (build === "current")
    for (const name of ["src", "package.json"]) cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  else {
    const archive = execFileSync("git", ["archive", RELEASE_COMMIT, "src", "package.json"], {
      cwd: ROOT,
      maxBuffer: 2 ** 28,
    });
    execFileSync("tar", ["-x", "-C", folder], { input: archive });
  }
  for (const name of ["bench", "test/support"]) cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  buildSync({
    entryPoints: [join(folder, entry)],
    outdir: join(folder, "dist"),
    bundle: true,
    splitting: true,
    packages: "external",
    format: "esm",
    platform: "node",
  });
  return join(folder, "dist", `${basename(entry, ".ts")}.js`);
}
