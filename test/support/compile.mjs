// Usage: node compile.mjs <entry> <folder> [whole]. A process of its own, because esbuild's plugins cannot be used synchronously.
import { renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { build } from "esbuild";

const [entry, folder, whole] = process.argv.slice(2);
const readers = join(dirname(folder), "readers.cjs");

/** In a checkout, each process that ingests would otherwise bundle the readers again. */
const BUNDLED_ONCE = `import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
  const path = ${JSON.stringify(readers)};
  let text;
  export async function readerScript() {
    if (!text && !existsSync(path)) {
      writeFileSync(path + process.pid, await (await import("./script.js?original")).readerScript());
      renameSync(path + process.pid, path);
    }
    return (text ??= readFileSync(path, "utf8"));
  }`;

const outdir = `${folder}.${process.pid}`;
const readersOnce = (bundler) =>
  bundler.onLoad({ filter: /knowledge.worker.script\.ts$/ }, ({ suffix }) =>
    suffix ? undefined : { contents: BUNDLED_ONCE },
  );
const LANGCHAIN = /^(@langchain\/(?!langgraph-api)|langsmith|zod|js-tiktoken|openai)/;
const externals = (bundler) =>
  bundler.onResolve({ filter: /^[^./]/ }, ({ path, kind }) =>
    kind === "entry-point" || path === "mnemograph" || (whole && LANGCHAIN.test(path))
      ? undefined
      : { path, external: true },
  );

await build({
  entryPoints: [entry],
  alias: { mnemograph: "./src/index.ts" },
  plugins: [readersOnce, externals].map((setup) => ({ name: setup.name, setup })),
  outdir,
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
});
try {
  renameSync(outdir, folder);
} catch {
  // Another test worker built it first.
  rmSync(outdir, { recursive: true });
}
