import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, relative } from "node:path";
import { build, transform } from "esbuild";

const { bin, exports } = JSON.parse(readFileSync("package.json", "utf8"));
const sourceOf = (built) => built.replace(/^(\.\/)?dist\//, "src/").replace(/\.js$/, ".ts");
const run = (...args) => execFileSync(process.execPath, args, { stdio: "inherit" });

function write(path, text) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

/** Bundled, because resolving some 200 small modules takes longer than running them. Lazy imports stay lazy. */
async function bundle(entries, options) {
  const { outputFiles } = await build({
    entryPoints: entries.map(sourceOf),
    outbase: "src",
    outdir: "dist",
    chunkNames: "chunks/[name]-[hash]",
    bundle: true,
    splitting: true,
    packages: "external",
    format: "esm",
    platform: "node",
    target: "node20",
    write: false,
    ...options,
  });
  return outputFiles.map(({ path, text }) => ({ name: relative("dist", path), text }));
}

/** esbuild splits only ES modules, so each chunk is converted. Jest has no import(), so that becomes require() too. */
async function toCommonJs(text) {
  const options = { format: "cjs", platform: "node", target: "node20", supported: { "dynamic-import": false } };
  return (await transform(text.replace(/^await /m, ""), options)).code;
}

// To add an entry, add it to "exports" and "typesVersions" in package.json.
const entries = Object.values(exports).flatMap((entry) => entry.import ?? []);

rmSync("dist", { recursive: true, force: true });
for (const { name, text } of await bundle([...entries, bin.mnemograph])) write(`dist/${name}`, text);
chmodSync(bin.mnemograph, 0o755);
for (const { name, text } of await bundle(entries, { define: { "import.meta.url": "__filename" } }))
  write(`dist/cjs/${name}`, await toCommonJs(text));
write("dist/cjs/package.json", JSON.stringify({ type: "commonjs" }));

// Types are checked by `npm run typecheck`; an install should not wait for that.
run(
  createRequire(import.meta.url).resolve("typescript/bin/tsc"),
  "--noCheck",
  "--emitDeclarationOnly",
  "--outDir",
  "dist/types",
);
// Under dist/cjs the same declarations refer to LangGraph's CommonJS types.
for (const folder of ["dist/cjs", "dist"]) cpSync("dist/types", folder, { recursive: true });
rmSync("dist/types", { recursive: true });
run("scripts/build-inspector.mjs");
