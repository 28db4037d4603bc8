import { build } from "esbuild";
import { licences, READERS, write } from "./common.mjs";

/** The readers' thread and its packages, as the text of one script. Importing the entry puts it into a bundle. */
export async function buildReaders() {
  const common = { bundle: true, platform: "node", target: "node20", write: false };
  const thread = await build({
    ...common,
    entryPoints: ["src/knowledge/worker/main.ts"],
    minify: true,
    keepNames: true,
    metafile: true,
  });
  const contents = `import { includeParts } from "./src/support/included.ts";
    export const script = ${JSON.stringify(thread.outputFiles[0].text)};
    includeParts({ "${READERS}": { script } });`;
  const entry = await build({ ...common, stdin: { contents, resolveDir: "." } });
  write("dist/include/readers.cjs", entry.outputFiles[0].text);
  write("dist/include/readers.d.cts", "export {};\n");
  write("dist/include/LICENSES.txt", licences(Object.keys(thread.metafile.inputs)));
}
