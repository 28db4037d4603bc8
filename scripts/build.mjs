import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";

const step = (name) => import(pathToFileURL(resolve("scripts/build", name)));
const { manifest } = await step("common.mjs");
const { buildCommonJs, buildEsModules } = await step("modules.mjs");
const { buildCompact } = await step("compact.mjs");
const { buildReaders } = await step("readers.mjs");

const sourceOf = (built) => built.replace(/^(\.\/)?dist\//, "src/").replace(/\.js$/, ".ts");
const run = (...args) => execFileSync(process.execPath, args, { stdio: "inherit" });

// To add an entry, add it to "exports" and "typesVersions" in package.json.
const entries = Object.values(manifest.exports)
  .flatMap((entry) => entry.import?.default ?? entry.import ?? [])
  .map(sourceOf);
const command = manifest.bin.mnemograph;

rmSync("dist", { recursive: true, force: true });
await Promise.all([
  buildEsModules([...entries, sourceOf(command)]),
  buildCommonJs(entries),
  buildCompact(entries),
  buildReaders(),
]);
chmodSync(command, 0o755);

// Types are checked by `npm run typecheck`; an install should not wait for that.
const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
run(tsc, "--noCheck", "--emitDeclarationOnly", "--outDir", "dist/types");
// Under dist/cjs the same declarations refer to LangGraph's CommonJS types.
for (const folder of ["dist/cjs", "dist"]) cpSync("dist/types", folder, { recursive: true });
rmSync("dist/types", { recursive: true });
run("scripts/build-inspector.mjs");
