import { mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const licence = readFileSync(new URL("../node_modules/preact/LICENSE", import.meta.url), "utf8");

const { outputFiles } = await build({
  absWorkingDir: fileURLToPath(new URL("../src/inspector/page", import.meta.url)),
  entryPoints: [
    { in: "main.tsx", out: "page" },
    { in: "styles/index.css", out: "page" },
    { in: "index.html", out: "index" },
    { in: "icon.svg", out: "icon" },
  ],
  outdir: "../../../dist/inspector/page",
  loader: { ".html": "copy", ".svg": "copy" },
  banner: { js: `/*! Includes Preact.\n\n${licence}*/` },
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
  write: false,
});

// By renaming, so that a running server never sends half a file.
for (const { path, contents } of outputFiles) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(`${path}.${process.pid}`, contents);
  renameSync(`${path}.${process.pid}`, path);
}
