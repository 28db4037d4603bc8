import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const licence = readFileSync(new URL("../node_modules/preact/LICENSE", import.meta.url), "utf8");

await build({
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
});
