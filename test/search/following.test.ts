import { describe, expect, test } from "vitest";
import { seededRandom } from "../../bench/support/measure.js";
import { testClock, testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";
import { keysOf, numbered, testEngine, wordEmbedder } from "./support.js";

describe.each([
  ["by keyword", () => undefined],
  ["with embeddings", wordEmbedder],
])("%s", (_, embedder) => {
  const open = (options = {}) => testMemory({ url: ":memory:", embeddings: embedder(), ...options });

  test("users with like names see only their own", async () => {
    const memory = await open();
    const names = ["ann", "anna", "u_1", "ux1", "team-a", "u%"];
    for (const name of names) {
      await memory.store.put(["notes", name], name, { text: "violin" });
      await memory.user(name).record([{ role: "user", id: name, content: "violin" }]);
    }
    for (const name of names) {
      expect(keysOf(await memory.store.search(["notes", name], { query: "violin" }))).toEqual([name]);
      expect(await memory.user(name).recall("violin")).toMatchObject([{ id: name }]);
    }
  });

  test("text that was overwritten, unindexed or deleted gives no hit", async () => {
    const { store } = await open();
    for (const key of ["unindexed", "rewritten", "deleted"]) await store.put(["n"], key, { text: "violin" });
    expect(await store.search(["n"], { query: "violin" })).toHaveLength(3);
    await store.put(["n"], "unindexed", { text: "tax" }, false);
    await store.put(["n"], "rewritten", { text: "tax" });
    await store.delete(["n"], "deleted");
    expect((await store.search(["n"], { query: "violin" })).filter((hit) => hit.score > 0.3)).toEqual([]);
    expect(keysOf(await store.search(["n"], { query: "tax" }))).toEqual(["rewritten"]);
  });

  test("scope and filter apply before the top k", async () => {
    const { store } = await open();
    const put = (owner, key, text, n) => ({ namespace: ["n", owner], key, value: { text, n }, index: ["text"] });
    await store.batch([9, 10, 100].map((n) => put("a", `a${n}`, "a violin among many other long words here", n)));
    await store.batch(Array.from({ length: 1500 }, (_, n) => put("b", `b${n}`, "violin", 0)));
    const found = async (prefix, filter?) =>
      keysOf(await store.search(prefix, { query: "violin", limit: 3, filter })).sort();
    expect(await found(["n", "a"])).toEqual(["a10", "a100", "a9"]);
    expect(await found(["n"], { n: { $gte: 10 } })).toEqual(["a10", "a100"]);
  });

  test("a selective filter gives the same hits however often it is used, and follows changes", async () => {
    const { store } = await open();
    const put = (n, group) => ({
      namespace: ["n"],
      key: `${n}`,
      value: { text: `violin w${n} w${n % 7}`, group },
      index: ["text"],
    });
    await store.batch(Array.from({ length: 1000 }, (_, n) => put(n, n % 100)));
    const found = (limit) => store.search(["n"], { query: "violin w3", limit, filter: { group: 3 } });
    const first = await found(4);
    expect(first.map((hit) => hit.value.group)).toEqual([3, 3, 3, 3]);
    for (let round = 0; round < 20; round++) expect(await found(4)).toEqual(first);
    await store.batch([put(3, 4), put(4, 3), put(1000, 3), { namespace: ["n"], key: "103", value: null }]);
    const keys = keysOf(await found(50))
      .map(Number)
      .sort((a, b) => a - b);
    expect(keys).toEqual([4, 203, 303, 403, 503, 603, 703, 803, 903, 1000]);
  });

  test("pages follow each other, and editing a hit changes nothing", async () => {
    const { store } = await open();
    for (let n = 0; n < 9; n++) await store.put(["n"], `${n}`, { text: `violin ${"word ".repeat(n % 4)}` });
    const page = (offset, limit) => store.search(["n"], { query: "violin", offset, limit });
    const all = structuredClone(await page(0, 9));
    (await page(0, 1))[0].value.text = "edited";
    expect([...(await page(0, 4)), ...(await page(4, 50))]).toEqual(all);
  });

  test("another connection's writes and deletes are seen at once", async () => {
    const url = tempFile();
    const [reader, writer] = [(await open({ url })).store, (await open({ url })).store];
    const found = async () => keysOf(await reader.search(["n"], { query: "violin" })).sort();
    await writer.put(["n", "a"], "1", { text: "violin" });
    expect(await found()).toEqual(["1"]);
    await writer.put(["n", "b"], "2", { text: "violin" });
    expect(await found()).toEqual(["1", "2"]);
    await writer.delete(["n", "a"], "1");
    await writer.put(["n", "a"], "3", { text: "violin" });
    expect(await found()).toEqual(["2", "3"]);
  });

  test("an item is found until it expires, and reading can put that off", async () => {
    const clock = testClock();
    const { store } = await open({ clock, store: { ttl: { defaultTtl: 10, refreshOnRead: true } } });
    for (const key of ["read", "unread"]) await store.put(["n"], key, { text: "violin" });
    expect(await store.search(["n"], { query: "violin" })).toHaveLength(2);
    clock.advance(6 * 60_000);
    await store.get(["n"], "read");
    clock.advance(6 * 60_000);
    expect(keysOf(await store.search(["n"], { query: "violin" }))).toEqual(["read"]);
  });

  test("a ranking depends on the live items alone, not on their history or on other users", async () => {
    const url = tempFile();
    const random = seededRandom(7);
    const pick = (count) => Math.floor(random() * count);
    const sentence = () => Array.from({ length: 2 + pick(6) }, () => `w${pick(1 + pick(60))}`).join(" ");
    const contextOf = (value) => value;
    const rank = async ({ engine }, query) =>
      (await engine.search({ prefix: ["a"], query, limit: 30, contextOf })).map(({ item, score }) => [item.key, score]);
    const busy = await testEngine(url, { embeddings: embedder() });
    for (let step = 0; step < 600; step++) {
      const address = { namespace: [pick(4) ? "a" : "b", `${pick(3)}`], key: `${pick(30)}` };
      const value = {
        text: sentence() + (pick(3) ? "." : "?"),
        threadId: `${pick(6)}`,
        at: pick(2) * 1e9,
        name: `w${pick(3)}`,
      };
      await busy.engine.write(pick(5) ? { puts: [{ ...address, value, fields: ["text"] }] } : { deletes: [address] });
      if (step % 7 === 0) await rank(busy, sentence());
    }
    const fresh = await testEngine(":memory:", { embeddings: embedder() });
    const live = [];
    for await (const item of busy.items.scan(["a"])) live.push(item);
    await fresh.engine.write({ puts: live.sort((a, b) => a.id - b.id) });
    for (let trial = 0; trial < 30; trial++) {
      const query = `the ${sentence()}`;
      const expected = await rank(fresh, query);
      expect(expected.length).toBeGreaterThan(0);
      expect(await rank(busy, query)).toEqual(expected);
    }
  });
});

test("first queries that come together read the items once", async () => {
  const { put, find, storage } = await testEngine(":memory:");
  await put(
    ["n"],
    numbered(500, (n) => `word${n}`),
  );
  const changes = storage.items.changes.bind(storage.items);
  let reads = 0;
  storage.items.changes = (...args) => {
    reads++;
    return changes(...args);
  };
  expect(await Promise.all([1, 2, 3].map((n) => find(["n"], `word${n}`)))).toEqual([["1"], ["2"], ["3"]]);
  expect(reads).toBe(1);
});

test("an index that was evicted is built again", async () => {
  const { put, find } = await testEngine(":memory:", { limits: { cacheBytes: 30_000 } });
  const users = ["a", "b", "c", "d", "e"];
  for (const user of users) await put([user], { [user]: "violin" });
  for (const user of [...users, ...users]) expect(await find([user], "violin")).toEqual([user]);
});

test("a prefix may span thousands of namespaces", async () => {
  const { engine, find } = await testEngine(":memory:");
  const put = (n) => ({ namespace: ["n", `${n}`], key: `${n}`, value: { text: `word${n}` }, fields: ["text"] });
  await engine.write({ puts: Array.from({ length: 3000 }, (_, n) => put(n)) });
  expect(await find(["n"], "word2999")).toEqual(["2999"]);
  await engine.write({ deletes: [put(2999)] });
  expect(await find([], "word2999 word5")).toEqual(["5"]);
});
