import { execFileSync } from "node:child_process";
import { chmodSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { build } from "esbuild";

const run = (...args) => execFileSync(process.execPath, args, { stdio: "inherit" });

rmSync("dist", { recursive: true, force: true });
// Bundled, because resolving some 200 small modules takes longer than running them. Lazy imports stay lazy.
await build({
  entryPoints: ["index", "adapters/langchain/index", "server/index", "testing/index", "cli/main"].map(
    (name) => `src/${name}.ts`,
  ),
  outbase: "src",
  outdir: "dist",
  chunkNames: "chunks/[name]-[hash]",
  bundle: true,
  splitting: true,
  packages: "external",
  format: "esm",
  platform: "node",
  target: "node20",
});
chmodSync("dist/cli/main.js", 0o755);
// Types are checked by `npm run typecheck`; an install should not wait for that.
run(createRequire(import.meta.url).resolve("typescript/bin/tsc"), "--noCheck", "--emitDeclarationOnly");
run("scripts/build-inspector.mjs");
