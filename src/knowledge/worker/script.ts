import { join } from "node:path";
import { packageFolder, requireInstalled } from "../../support/installed.js";

let script: Promise<string> | undefined;

/**
 * The readers' thread as one CommonJS script, for `new Worker(script, { eval: true })`. It is text because a bundled
 * app has no file of ours to start. This form runs in a checkout; the build puts the finished script in its place.
 */
export function readerScript(): Promise<string> {
  const root = packageFolder() as string;
  script ??= (requireInstalled("esbuild") as typeof import("esbuild"))
    .build({
      entryPoints: [join(root, "src/knowledge/worker/main.ts")],
      bundle: true,
      platform: "node",
      target: "node20",
      write: false,
    })
    .then(({ outputFiles }) => outputFiles[0]?.text as string);
  return script;
}
