import { describeBackend } from "mnemograph/testing";
import { afterAll } from "vitest";
import { startPostgres } from "../support/postgres.js";

const postgres = await startPostgres();
afterAll(postgres.close);

await describeBackend({
  name: "Postgres",
  capabilities: { items: true, durable: true, sharing: "network", vectorSearch: false },
  create: postgres.newUrl,
});
