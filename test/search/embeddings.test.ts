import { InMemoryStore } from "@langchain/langgraph-checkpoint";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";
import { direction, keysOf, numbered, testEngine, wordEmbedder } from "./support.js";

const PETS = { dog: "my dog barks", car: "the car broke", violin: "violin lesson" };

describe("fusion", () => {
  test("recall finds by meaning, and gives nothing for an unrelated query", async () => {
    const user = (await testMemory({ embeddings: wordEmbedder({ size: 512 }) })).user("ann");
    for (const [id, content] of Object.entries(PETS))
      await user.record([{ id, role: "user", content }], { threadId: id });
    expect(await user.recall("puppy")).toMatchObject([{ id: "dog", signals: { vector: expect.any(Number) } }]);
    expect(await user.recall("quantum chromodynamics")).toEqual([]);
    const [both] = await user.recall("dog");
    expect(Object.keys(both.signals)).toEqual(expect.arrayContaining(["vector", "words"]));
    expect(Object.values(both.signals).reduce((sum, part) => sum + part)).toBeCloseTo(both.score, 5);
  });

  test("a model that puts everything close together does not flood recall", async () => {
    const words = wordEmbedder({ size: 512 });
    const embedQuery = async (text) => {
      const vector = words.vectorOf(text);
      return [...vector, 1.5 * Math.hypot(...vector)];
    };
    const embeddings = { embedQuery, embedDocuments: (texts) => Promise.all(texts.map(embedQuery)) };
    const { put, find } = await testEngine(":memory:", { embeddings });
    await put(["n"], { ...PETS, ...numbered(40, (n) => `filler${n}`) });
    expect(await find(["n"], "quantum")).toEqual([]);
    expect(await find(["n"], "puppy")).toEqual(["dog"]);
  });

  test.each([3, 100, 384])("at %i dimensions, the store gives InMemoryStore's items and scores", async (dims) => {
    // One dimension is far larger than the rest, as in real models.
    const embedQuery = async (text) => direction(text, dims).map((value, index) => (index === 0 ? value + 4 : value));
    const embeddings = { embedQuery, embedDocuments: (texts) => Promise.all(texts.map(embedQuery)) };
    const peer = new InMemoryStore({ index: { dims, embeddings, fields: ["text"] } });
    const { store } = await testMemory({ url: ":memory:", embeddings });
    const puts = Array.from({ length: 400 }, (_, n) => ({
      namespace: ["n"],
      key: `${n}`,
      value: { text: `item${n}` },
    }));
    await Promise.all([peer.batch(puts), store.batch(puts)]);
    for (const query of ["a1", "b2", "c3", "d4"]) {
      const [ours, theirs] = [await store.search(["n"], { query }), await peer.search(["n"], { query })];
      expect(keysOf(ours)).toEqual(keysOf(theirs));
      expect(ours[9].score).toBeCloseTo(theirs[9].score, 5);
    }
  });

  test("the store puts an exact identifier first when the vectors know nothing of it", async () => {
    const embedQuery = async (text) => direction(text, 256);
    const embeddings = { embedQuery, embedDocuments: (texts) => Promise.all(texts.map(embedQuery)) };
    const { put, find } = await testEngine(":memory:", { embeddings });
    await put(
      ["n"],
      numbered(200, (n) => `it failed with ERR_${n}`),
    );
    expect((await find(["n"], "ERR_117", { nearest: true }))[0]).toBe("117");
  });
});

describe("the embedder", () => {
  test("is called in batches, and once for one text", async () => {
    const embeddings = wordEmbedder();
    const { put, find } = await testEngine(":memory:", { embeddings });
    await put(
      ["n"],
      numbered(100, (n) => `text${n}`),
    );
    await put(["n"], { 1: "text1", copy: "text2" });
    await find(["n"], "text3");
    await find(["n"], "text3");
    expect(embeddings.documentCalls.map((texts) => texts.length)).toEqual([64, 36]);
    expect(embeddings.queryCalls).toEqual(["text3"]);
  });

  test("failing on one of three items loses none, and the vector is made later", async () => {
    const embeddings = wordEmbedder();
    const { put, find, engine, warnings } = await testEngine(":memory:", { embeddings });
    embeddings.refuses = (text) => text === PETS.car;
    await put(["n"], PETS);
    expect(await engine.status()).toMatchObject({ searchable: 3, missing: 1, model: "unnamed/128" });
    for (const key of Object.keys(PETS)) expect((await find(["n"], key, { nearest: true }))[0]).toBe(key);
    embeddings.refuses = () => false;
    await expect.poll(() => find(["n"], "automobile"), { timeout: 10_000 }).toEqual(["car"]);
    expect(warnings).toMatchObject([{ code: "unavailable" }]);
    expect(JSON.stringify(warnings)).not.toMatch(/broke|sk-secret/);
  });

  test("being down from the first call keeps writes and keyword search, and it catches up", async () => {
    const embeddings = wordEmbedder();
    const { put, find, engine, warnings } = await testEngine(":memory:", { embeddings });
    embeddings.refuses = () => true;
    await put(["n"], { ...PETS, ...numbered(200, (n) => `filler${n}`) });
    expect(embeddings.documentCalls.length).toBeLessThan(5);
    expect(await find(["n"], "dog")).toEqual(["dog"]);
    expect(warnings).toHaveLength(2);
    expect((await engine.status()).vectors).toEqual({});
    await expect(engine.reindex()).rejects.toMatchObject({ code: "unavailable" });
    embeddings.refuses = () => false;
    await expect.poll(async () => (await find(["n"], "puppy"))[0], { timeout: 10_000 }).toBe("dog");
    expect((await engine.status()).missing).toBe(0);
  });

  test.each([[[]], [[Number.NaN]], ["text"], [undefined]])("answering %j counts as a failure", async (vector) => {
    const embeddings = { embedQuery: async () => vector, embedDocuments: async (texts) => texts.map(() => vector) };
    const { put, find, warnings } = await testEngine(":memory:", { embeddings });
    await put(["n"], PETS);
    expect(await find(["n"], "dog")).toEqual(["dog"]);
    expect(warnings[0].code).toBe("invalid_output");
  });

  test("never answering costs one deadline, or less with a signal", async () => {
    const embeddings = { ...wordEmbedder(), embedQuery: vi.fn(() => new Promise(() => {})) };
    const { put, find, warnings } = await testEngine(":memory:", { embeddings });
    await put(["n"], PETS);
    await expect(find(["n"], "dog", { signal: AbortSignal.timeout(20) })).rejects.toMatchObject({
      code: "deadline_exceeded",
    });
    await expect.poll(() => embeddings.embedQuery.mock.calls.length).toBe(1);
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
    onTestFinished(() => vi.useRealTimers());
    const found = find(["n"], "dog");
    await vi.advanceTimersByTimeAsync(11_000);
    expect([await found, await find(["n"], "car")]).toEqual([["dog"], ["car"]]);
    expect(embeddings.embedQuery).toHaveBeenCalledTimes(2);
    expect(warnings).toMatchObject([{ code: "deadline_exceeded" }]);
  });
});

describe("a change of model", () => {
  test.each([
    ["size", { size: 128 }, { size: 96 }],
    ["name", { model: "one" }, { model: "two", salt: "2" }],
    ["nothing but the numbers", {}, { salt: "2" }],
  ])("that shows in %s is reported, and reindex mends it", async (_, before, after) => {
    const url = tempFile();
    await (await testEngine(url, { embeddings: wordEmbedder(before) })).put(["n"], PETS);
    const { find, engine, warnings } = await testEngine(url, { embeddings: wordEmbedder(after) });
    expect(await find(["n"], "dog", { nearest: true })).toEqual(["dog"]);
    expect(warnings).toMatchObject([{ code: "conflict", message: expect.stringContaining("reindex") }]);
    const progress = [];
    expect(await engine.reindex({ onProgress: (step) => progress.push(step) })).toEqual({ embedded: 3, failed: 0 });
    expect(progress.at(-1)).toEqual({ done: 3, total: 3 });
    expect((await find(["n"], "puppy"))[0]).toBe("dog");
    expect(await engine.reindex()).toEqual({ embedded: 0, failed: 0 });
    expect(warnings).toHaveLength(1);
  });

  test("is not suspected of the same model, and an interrupted reindex goes on where it was", async () => {
    const url = tempFile();
    await (await testEngine(url)).put(["n"], { ...PETS, ...numbered(197, (n) => `filler${n}`) });
    const { engine } = await testEngine(url, { embeddings: wordEmbedder() });
    const stop = new AbortController();
    const onProgress = ({ done }) => done > 0 && stop.abort();
    await expect(engine.reindex({ signal: stop.signal, onProgress })).rejects.toMatchObject({ code: "cancelled" });
    expect(await engine.reindex()).toEqual({ embedded: 136, failed: 0 });
    const embeddings = wordEmbedder();
    const { find, warnings } = await testEngine(url, { embeddings });
    expect((await find(["n"], "puppy"))[0]).toBe("dog");
    expect([warnings, embeddings.documentCalls]).toEqual([[], []]);
  });
});

describe("a reranker", () => {
  const texts = numbered(20, (n) => `violin ${"word ".repeat(n)}`);

  test("sees more hits than were asked for, and sets their order", async () => {
    const { put, find } = await testEngine(":memory:", {
      reranker: async (_, all) => all.map((text) => text.length - 50),
    });
    await put(["n"], texts);
    expect(await find(["n"], "violin", { limit: 2 })).toEqual(["19", "18"]);
  });

  test.each([async () => [1], () => Promise.reject(new Error("violin"))])(
    "that fails leaves the order",
    async (reranker) => {
      const { put, find, warnings } = await testEngine(":memory:", { reranker });
      await put(["n"], texts);
      expect(await find(["n"], "violin", { limit: 2 })).toEqual(["0", "1"]);
      expect(warnings).toMatchObject([{ message: expect.not.stringContaining("violin") }]);
    },
  );
});
