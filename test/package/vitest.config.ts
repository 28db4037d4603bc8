import { defineConfig } from "vitest/config";

// Started by scripts/check-package.sh.
export default defineConfig({
  test: {
    include: ["test/package/package.check.ts"],
    reporters: "verbose",
    maxConcurrency: 2,
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
