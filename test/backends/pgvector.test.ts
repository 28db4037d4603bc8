import { describeBackend } from "mnemograph/testing";
import { afterAll } from "vitest";
import { startPglite } from "../support/postgres-pglite.js";

const pglite = await startPglite();
afterAll(pglite.close);

await describeBackend({
  name: "Postgres with pgvector",
  capabilities: { items: true, durable: true, sharing: "network", vectorSearch: true },
  create: pglite.newUrl,
});
