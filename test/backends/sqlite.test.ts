import { rmSync } from "node:fs";
import { join } from "node:path";
import { describeBackend } from "mnemograph/testing";
import { afterAll } from "vitest";
import { serverFolder } from "../support/postgres.js";

const folder = serverFolder();
afterAll(() => rmSync(folder, { recursive: true, force: true }));

await describeBackend({
  name: "SQLite",
  capabilities: { items: true, durable: true, sharing: "machine", vectorSearch: false },
  create: () => join(folder, `${crypto.randomUUID()}.db`),
});
