import { describeBackend } from "mnemograph/testing";
import { afterAll, expect, it, onTestFinished, vi } from "vitest";
import { seededRandom } from "../../bench/support/measure.js";
import { INDEX_FROM } from "../../src/storage/postgres/vector-indexes.js";
import { openStorage } from "../../src/storage/registry.js";
import { batch, itemRow, put, times } from "../../src/testing/conformance/samples.js";
import { startPglite } from "../support/postgres-pglite.js";

const pglite = await startPglite();
afterAll(pglite.close);

it("indexes a large scope by itself, keeps recall, and drops the index with the scope", async () => {
  // Hosted databases keep extensions in a schema that is not on the search path.
  await pglite.query("DROP EXTENSION IF EXISTS vector CASCADE");
  await pglite.query('CREATE SCHEMA "Extensions"');
  await pglite.query('CREATE EXTENSION vector SCHEMA "Extensions"');
  onTestFinished(() => pglite.query('DROP SCHEMA "Extensions" CASCADE'));
  const storage = await openStorage(pglite.url, { schema: "large" });
  onTestFinished(() => storage.close());
  const { items } = storage;
  const random = seededRandom(1);
  const direction = () => {
    const numbers = times(16, () => random() - 0.5);
    return Float32Array.from(numbers, (number) => number / Math.hypot(...numbers));
  };
  const model = "it's/16";
  const fill = async (namespace: string, count: number) => {
    const ids = await put(items, ...times(count, (i) => itemRow(namespace, `${i}`, { digest: "d" })));
    const rows = ids.map((itemId) => ({ itemId, digest: "d", model, vector: direction() }));
    await items.putVectors(rows);
    return rows;
  };
  let own = [...(await fill("ann.big.", INDEX_FROM)), ...(await fill("ann.small.", 500))];
  await fill("bob.", 1_000);
  const scopeIds = (await items.scopes("ann.")).map((scope) => scope.id);
  const recall = async (queries: number) => {
    let found = 0;
    for (const vector of times(queries, direction)) {
      const scored = own.map((row) => ({ ...row, dot: row.vector.reduce((sum, x, i) => sum + x * vector[i], 0) }));
      const truth = new Set(
        scored
          .sort((a, b) => b.dot - a.dot)
          .slice(0, 10)
          .map((row) => row.itemId),
      );
      found += (await items.nearest({ scopeIds, model, vector, limit: 10 })).filter((hit) =>
        truth.has(hit.itemId),
      ).length;
    }
    return found / (10 * queries);
  };
  const indexes = async () => {
    await pglite.query("SELECT pg_stat_force_next_flush()");
    return pglite.query(`SELECT idx_scan::int AS scans FROM pg_stat_user_indexes JOIN pg_index USING (indexrelid)
      WHERE indexrelname LIKE 'nearest%' AND indisvalid`);
  };

  expect(await recall(1)).toBe(1);
  await vi.waitUntil(async () => (await indexes()).length > 0, { timeout: 90_000, interval: 200 });
  await vi.waitUntil(async () => (await pglite.query("SELECT FROM large.locks")).length === 0, { timeout: 30_000 });
  expect(await recall(20)).toBeGreaterThanOrEqual(0.98);
  expect((await indexes()).map(({ scans }) => scans > 0)).toEqual([true]);

  // The index is now mostly dead rows.
  await items.write(batch({ deletes: times(INDEX_FROM - 50, (i) => itemRow("ann.big.", `${i}`)) }));
  own = own.slice(INDEX_FROM - 50);
  expect(await recall(10)).toBe(1);

  await items.deletePrefix("ann.");
  await storage.reclaim({ scrub: true });
  expect(await indexes()).toEqual([]);
});

await describeBackend({
  name: "Postgres with pgvector",
  capabilities: { items: true, durable: true, sharing: "network", vectorSearch: true },
  create: pglite.newUrl,
});
