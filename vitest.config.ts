import { readdirSync, readFileSync } from "node:fs";
import { defineConfig } from "vitest/config";
import { publicEntries } from "./test/support/entries.js";

const files = readdirSync("test", { recursive: true, encoding: "utf8" })
  .filter((name) => name.endsWith(".test.ts"))
  .map((name) => `test/${name.replaceAll("\\", "/")}`);

// Loading LangGraph anew for each file would take a quarter of the run. So only the files that change a whole process,
// or that count its once-only warnings, get one of their own.
const NEEDS_OWN_PROCESS = /vi\.mock\(|setGlobal|registerBackend\(|emitWarning/;
const isolated = files.filter((file) => NEEDS_OWN_PROCESS.test(readFileSync(file, "utf8")));

const alias = publicEntries().map(({ name, file }) => ({ find: new RegExp(`^${name}$`), replacement: file }));
const common = {
  alias,
  // LangGraph's validation suite expects describe and it as globals.
  globals: true,
  setupFiles: "test/support/each-file.ts",
  testTimeout: 120_000,
  hookTimeout: 120_000,
  // A developer's own key must never turn a test into a paid call.
  env: { OPENAI_API_KEY: "", OPENAI_BASE_URL: "", OPENAI_CHAT_MODEL: "", LANGSMITH_TRACING: "false" },
};

export default defineConfig({
  test: {
    projects: [
      { test: { ...common, name: "shared", include: files, exclude: isolated, isolate: false } },
      { test: { ...common, name: "isolated", include: isolated } },
    ],
    globalSetup: "test/support/compiled.ts",
    // One more than CI has cores, since many tests wait for a lease, a timer or a server.
    maxWorkers: 3,
  },
});
