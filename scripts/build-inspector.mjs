import { mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const page = fileURLToPath(new URL("../src/inspector/page", import.meta.url));

/** The licence of each package that is in the bundle. */
function licences({ inputs }) {
  const folders = new Set(Object.keys(inputs).flatMap((input) => /^.*node_modules\/[^/]+/.exec(input) ?? []));
  return [...folders].map((folder) => {
    const file = readdirSync(resolve(page, folder)).find((name) => /^licen[cs]e/i.test(name));
    return `/*! Includes ${basename(folder)}.\n\n${readFileSync(resolve(page, folder, file), "utf8")}*/\n`;
  });
}

const { outputFiles, metafile } = await build({
  absWorkingDir: page,
  entryPoints: [
    { in: "main.tsx", out: "page" },
    { in: "styles/index.css", out: "page" },
    { in: "index.html", out: "index" },
    { in: "icon.svg", out: "icon" },
  ],
  outdir: "../../../dist/inspector/page",
  loader: { ".html": "copy", ".svg": "copy" },
  metafile: true,
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
  write: false,
});

// By renaming, so that a running server never sends half a file.
for (const { path, text } of outputFiles) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(`${path}.${process.pid}`, path.endsWith(".js") ? text + licences(metafile).join("") : text);
  renameSync(`${path}.${process.pid}`, path);
}
