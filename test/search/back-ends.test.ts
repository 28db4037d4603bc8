import { afterAll, expect, test } from "vitest";
import { prose } from "../../bench/support/prose.js";
import { testClock, testMemory } from "../support/memory.js";
import { startPostgres } from "../support/postgres.js";
import { startPglite } from "../support/postgres-pglite.js";
import { wordEmbedder } from "./support.js";

const [postgres, pgvector] = await Promise.all([startPostgres(), startPglite()]);
afterAll(() => Promise.all([postgres.close(), pgvector.close()]));

async function rankings(url: string, embeddings?) {
  const memory = await testMemory({ url, embeddings, clock: testClock() });
  const { message, question } = prose(1);
  const user = memory.user("ann");
  for (const threadId of ["a", "b", "c"]) {
    await user.record(
      Array.from({ length: 30 }, (_, n) => ({ id: `${n}`, role: "user", content: message() })),
      { threadId },
    );
  }
  const put = (n) => ({ namespace: ["n"], key: `${n}`, value: { text: message(), n }, index: ["text"] });
  await memory.store.batch(Array.from({ length: 120 }, (_, n) => put(n)));
  const results = [];
  for (let round = 0; round < 5; round++) {
    await memory.store.batch([put(round), { namespace: ["n"], key: `${100 + round}`, value: null }]);
    const query = question();
    results.push(await user.recall(query), await memory.store.search(["n"], { query, filter: { n: { $gte: 90 } } }));
    results.push(await memory.store.search(["n"], { query }));
  }
  return results;
}

test.each([
  ["Postgres, by keyword", postgres, () => undefined],
  ["Postgres, with embeddings", postgres, wordEmbedder],
  ["pgvector", pgvector, wordEmbedder],
])("%s ranks and scores as SQLite does", async (_, server, embedder) => {
  const expected = await rankings(":memory:", embedder());
  expect(expected.flat().length).toBeGreaterThan(20);
  expect(await rankings(await server.newUrl(), embedder())).toEqual(expected);
});
