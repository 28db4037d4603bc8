import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = (path: string) => fileURLToPath(new URL(`./src/${path}`, import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^mnemograph$/, replacement: source("index.ts") },
      { find: /^mnemograph\/langchain$/, replacement: source("adapters/langchain/index.ts") },
      { find: /^mnemograph\/(server|testing)$/, replacement: source("$1/index.ts") },
    ],
  },
  test: {
    include: ["test/**/*.test.ts"],
    // LangGraph's validation suite expects describe and it as globals.
    globals: true,
    globalSetup: "test/support/compiled.ts",
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    // A developer's own key must never turn a test into a paid call.
    env: { OPENAI_API_KEY: "", OPENAI_BASE_URL: "", OPENAI_CHAT_MODEL: "", LANGSMITH_TRACING: "false" },
  },
});
