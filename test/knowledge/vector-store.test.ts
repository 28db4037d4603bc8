import { VectorStore } from "@langchain/core/vectorstores";
import { expect, test } from "vitest";
import { testClock, testMemory } from "../support/memory.js";
import { topicEmbeddings } from "./support.js";

/** Exact search in a list. Like pgvector it refuses a repeated id; `score` turns a similarity into what it reports. */
class ListStore extends VectorStore {
  entries = [];
  down = false;

  constructor(readonly score = (similarity: number) => 1 - similarity) {
    super(topicEmbeddings(), {});
  }
  _vectorstoreType() {
    return "list";
  }
  async addDocuments(documents, options?) {
    if (this.down) throw new Error(`Cannot store ${documents[0].pageContent}`);
    await this.addVectors(
      await this.embeddings.embedDocuments(documents.map((one) => one.pageContent)),
      documents,
      options,
    );
  }
  async addVectors(vectors, documents, { ids = [] } = {}) {
    if (this.entries.some(({ id }) => ids.includes(id))) throw new Error("duplicate key");
    this.entries.push(...documents.map((document, n) => ({ id: ids[n], document, vector: vectors[n] })));
  }
  async delete({ ids }) {
    this.entries = this.entries.filter(({ id }) => !ids.includes(id));
  }
  async similaritySearchVectorWithScore(query, k) {
    if (this.down) throw new Error("down");
    return this.entries
      .map(({ document, vector }) => [document, vector.reduce((sum, x, n) => sum + x * query[n], 0)])
      .sort((a, b) => b[1] - a[1])
      .slice(0, k)
      .map(([document, similarity]) => [document, this.score(similarity)]);
  }
}

const documents = [
  { id: "money", text: "An invoice." },
  { id: "both", text: "A cat on a ship." },
  { id: "pets", text: "A cat.", metadata: { nested: { kept: true } } },
];
const found = async (docs, query: string, options?) => (await docs.search(query, options)).map((hit) => hit.documentId);

test.each([
  ["similarities", (similarity) => similarity],
  ["cosine distances", (similarity) => 1 - similarity],
  ["large distances", (similarity) => 500 - 100 * similarity],
  ["negative inner products", (similarity) => -similarity],
])("the nearest hit scores highest when the store reports %s", async (_, score) => {
  const docs = (await testMemory()).knowledge("k", { vectorStore: new ListStore(score) });
  await docs.add(documents);
  const hits = await docs.search("feline");
  expect(hits.map(({ documentId }) => documentId)).toEqual(["pets", "both", "money"]);
  expect(hits[0].metadata).toEqual({ nested: { kept: true } });
  expect(hits[0].score <= 1 && hits[0].score > hits[1].score && hits[2].score > 0).toBe(true);
});

test("a filter reaches past any number of nearer hits", async () => {
  const docs = (await testMemory()).knowledge("k", { vectorStore: new ListStore() });
  await docs.add(Array.from({ length: 200 }, (_, n) => ({ id: `${n}`, text: "A cat." })));
  await docs.add([{ id: "far", text: "A ship.", metadata: { team: "sea" } }]);
  expect(await found(docs, "feline", { limit: 1, filter: { team: "sea" } })).toEqual(["far"]);
});

test("replacing and deleting reach the store, and one that cannot delete shows no old text", async () => {
  const warnings = [];
  const vectorStore = new ListStore();
  const docs = (await testMemory({ onWarning: (warning) => warnings.push(warning.code) })).knowledge("k", {
    vectorStore,
  });
  await docs.add(documents);
  await docs.add([{ id: "pets", text: "A levy." }]);
  await docs.delete("money");
  expect(vectorStore.entries.map(({ document }) => document.pageContent)).toEqual(["A cat on a ship.", "A levy."]);
  vectorStore.delete = VectorStore.prototype.delete;
  await docs.delete("both");
  expect(await found(docs, "cat")).toEqual(["pets"]);
  expect(warnings).toEqual(["not_supported"]);
});

test("collections can share a store, and its other documents are found too", async () => {
  const memory = await testMemory();
  const vectorStore = new ListStore();
  await vectorStore.addDocuments([{ id: "old", pageContent: "A boat.", metadata: { source: "fleet.txt" } }]);
  await memory.knowledge("theirs", { vectorStore }).add(documents);
  expect(await memory.knowledge("mine", { vectorStore }).search("vessel")).toMatchObject([
    { documentId: "old", text: "A boat.", source: "fleet.txt" },
  ]);
});

test("in an outage writes are kept and found by keyword, and the store catches up", async () => {
  const [clock, vectorStore, warnings] = [testClock(), new ListStore(), []];
  const memory = await testMemory({ clock, onWarning: (warning) => warnings.push(warning) });
  const docs = memory.knowledge("k", { vectorStore });
  vectorStore.down = true;
  await docs.add(documents);
  expect(await found(docs, "invoice")).toEqual(["money"]);
  expect(warnings.map(({ code }) => code)).toEqual(["unavailable", "unavailable"]);
  expect(JSON.stringify(warnings)).not.toContain("invoice");
  vectorStore.down = false;
  clock.advance(5000);
  expect(await found(docs, "feline", { limit: 1 })).toEqual(["pets"]);
});

test("the store follows a writer that lacks it; an empty one is filled and a full one is not", async () => {
  const clock = testClock();
  const memory = await testMemory({ clock });
  const vectorStore = new ListStore();
  await memory.knowledge("k", { vectorStore }).add(documents.slice(0, 2));
  await memory.knowledge("k").add(documents.slice(2));
  await memory.knowledge("k").delete("money");
  clock.advance(60_000);
  expect(await found(memory.knowledge("k", { vectorStore }), "feline")).toEqual(["pets", "both"]);
  expect(vectorStore.entries).toHaveLength(2);

  const full = Object.assign(new ListStore(), { entries: [...vectorStore.entries] });
  expect(await found(memory.knowledge("k", { vectorStore: full }), "feline")).toEqual(["pets", "both"]);
  expect(full.embeddings.texts).toEqual([]);
  expect(await found(memory.knowledge("k", { vectorStore: new ListStore() }), "feline")).toEqual(["pets", "both"]);
});

test("a signal ends the wait for a store that hangs", async () => {
  const vectorStore = new ListStore();
  const docs = (await testMemory()).knowledge("k", { vectorStore });
  await docs.add(documents);
  const stop = new AbortController();
  vectorStore.similaritySearchVectorWithScore = () => new Promise(() => stop.abort());
  await expect(docs.search("cat", { signal: stop.signal })).rejects.toMatchObject({ code: "cancelled" });
});

/** Like LangChain's Redis store, it adds by whole keys and deletes by ids. */
class KeyedStore extends ListStore {
  keyPrefix = "doc:";
  addDocuments(documents, { keys } = {}) {
    return super.addDocuments(documents, { ids: keys ?? documents.map(() => crypto.randomUUID()) });
  }
  delete({ ids }) {
    return super.delete({ ids: ids.map((id) => this.keyPrefix + id) });
  }
}

class NumberingStore extends ListStore {
  async addDocuments(documents) {
    const ids = documents.map(() => crypto.randomUUID());
    await super.addDocuments(documents, { ids });
    return ids;
  }
}

class DeafStore extends ListStore {
  async delete() {}
}

test.each([
  [KeyedStore, ["A cat."], 0],
  [NumberingStore, ["A cat."], 0],
  [DeafStore, ["An invoice.", "A cat on a ship.", "A cat.", "A dog."], 1],
])("deleted text leaves the store, or one warning says that it stays (%#)", async (Store, left, warned) => {
  const [vectorStore, warnings] = [new Store(), []];
  const docs = (await testMemory({ onWarning: (warning) => warnings.push(warning) })).knowledge("k", { vectorStore });
  await docs.add(documents);
  await docs.add([{ id: "both", text: "A dog." }]);
  await docs.delete(["money", "both"]);
  expect([await found(docs, "feline"), await found(docs, "feline")]).toEqual([["pets"], ["pets"]]);
  expect(vectorStore.entries.map(({ document }) => document.pageContent)).toEqual(left);
  expect(warnings).toHaveLength(warned);
});
