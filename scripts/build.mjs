import { execFileSync } from "node:child_process";
import { chmodSync, rmSync } from "node:fs";
import { createRequire } from "node:module";

rmSync("dist", { recursive: true, force: true });
// Types are checked by `npm run typecheck`; an install should not wait for that.
execFileSync(process.execPath, [createRequire(import.meta.url).resolve("typescript/bin/tsc"), "--noCheck"], {
  stdio: "inherit",
});
chmodSync("dist/cli/main.js", 0o755);
