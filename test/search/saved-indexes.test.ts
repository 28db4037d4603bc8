import { copyFileSync, existsSync, readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test, vi } from "vitest";
import { quantize } from "../../src/search/vectors/quantize.js";
import { VectorGraph } from "../../src/search/vectors/vector-graph.js";
import { VectorTable } from "../../src/search/vectors/vector-table.js";
import { tempFile } from "../support/temp.js";
import { direction, numbered, testEngine, wordEmbedder } from "./support.js";

const limits = { saveAfter: 20, graphFrom: 1000 };
const PREFIX = ["users", "ann"];

function savedFiles(url: string) {
  const folder = `${url}-index`;
  const paths = existsSync(folder) ? readdirSync(folder, { recursive: true }).map((name) => join(folder, name)) : [];
  return paths.filter((path) => statSync(path).isFile());
}
const isSaved = (url: string, word: string) => savedFiles(url).some((path) => readFileSync(path).includes(word));

async function saved(texts: Record<string, string>, options = {}, url = tempFile()) {
  const { put, find, engine, close } = await testEngine(url, { limits, ...options });
  await put(PREFIX, texts);
  await find(PREFIX, "anything");
  await engine.reindex();
  await close();
  return url;
}

test("a saved index is used, and follows what happened since", async () => {
  const url = await saved(numbered(50, (n) => `word${n} shared`));
  const { put, find, engine, storage } = await testEngine(url, { limits });
  await put(PREFIX, { 1: "rewritten", new: "word1" });
  await engine.write({ deletes: [{ namespace: PREFIX, key: "2" }] });
  const changes = vi.spyOn(storage.items, "changes");
  expect((await find(PREFIX, "word1 word2 word3")).sort()).toEqual(["3", "new"]);
  expect(changes.mock.calls.map(([, after]) => after)).toEqual([50]);
});

test.each([
  ["cut short", (path) => truncateSync(path, 100)],
  ["damaged", (path) => writeFileSync(path, readFileSync(path).fill(7, 200, 900))],
])("a file that a crash left %s is passed over", async (_, harm) => {
  const url = await saved({ dog: "dog", ...numbered(50, (n) => `word${n}`) }, { embeddings: wordEmbedder() });
  expect(savedFiles(url)).toHaveLength(2);
  savedFiles(url).forEach(harm);
  const { find } = await testEngine(url, { limits, embeddings: wordEmbedder() });
  expect([(await find(PREFIX, "word7"))[0], (await find(PREFIX, "puppy"))[0]]).toEqual(["7", "dog"]);
});

test("an index of a database that has been replaced is not believed", async () => {
  const url = await saved(numbered(50, (n) => `old${n}`));
  copyFileSync(await saved(numbered(60, (n) => `new${n}`)), url);
  const { find } = await testEngine(url, { limits });
  expect([await find(PREFIX, "new7"), await find(PREFIX, "old7")]).toEqual([["7"], []]);
});

test("nothing forgotten stays in a file, or comes back through another connection", async () => {
  const url = await saved({ secret: "xylophon", ...numbered(50, (n) => `word${n}`) });
  const [eraser, other] = [await testEngine(url, { limits }), await testEngine(url, { limits })];
  await other.put(
    ["users", "bob"],
    numbered(50, (n) => `bobs${n}`),
  );
  for (const prefix of [[], PREFIX, ["users", "bob"]]) await other.find(prefix, "xylophon");
  await other.engine.reindex();
  expect(savedFiles(url)).toHaveLength(3);
  expect(isSaved(url, "xylophon")).toBe(true);

  await eraser.engine.write({ deletes: [{ namespace: PREFIX, key: "secret" }] });
  await eraser.engine.forget(PREFIX);
  expect([isSaved(url, "xylophon"), isSaved(url, "bobs7")]).toEqual([false, true]);

  await other.put(
    PREFIX,
    numbered(30, (n) => `word${n}`, 50),
  );
  expect(await other.find(PREFIX, "xylophon")).toEqual([]);
  await other.engine.reindex();
  expect([isSaved(url, "xylophon"), isSaved(url, "word79")]).toEqual([false, true]);
});

test("forgetting drops cached vectors", async () => {
  const embeddings = wordEmbedder();
  const { put, engine } = await testEngine(":memory:", { embeddings });
  await put(PREFIX, { a: "secret" });
  await engine.forget(PREFIX);
  await put(PREFIX, { b: "secret" });
  expect(embeddings.documentCalls).toEqual([["secret"], ["secret"]]);
});

test("where no file can be written, search goes on with one warning", async () => {
  const url = tempFile();
  writeFileSync(`${url}-index`, "in the way");
  const { put, find, engine, warnings } = await testEngine(url, { limits });
  await put(
    PREFIX,
    numbered(50, (n) => `word${n}`),
  );
  for (const key of ["1", "2"]) {
    expect(await find(PREFIX, `word${key}`)).toEqual([key]);
    await engine.reindex();
  }
  expect(warnings).toHaveLength(1);
});

test("a large scope gets a graph, which is saved and follows updates and deletes", async () => {
  const embedQuery = async (text) => direction(text.replace("like", "item"), 24);
  const embeddings = { model: "m", embedQuery, embedDocuments: (texts) => Promise.all(texts.map(embedQuery)) };
  const url = await saved(
    numbered(3000, (n) => `item${n}`),
    { embeddings },
  );
  expect(savedFiles(url).map((path) => basename(path))).toContain("vectors.usearch");

  const { put, find, engine } = await testEngine(url, { limits, embeddings });
  const scans = vi.spyOn(VectorTable.prototype, "nearest");
  const searches = vi.spyOn(VectorGraph.prototype, "nearest");
  const nearest = async (n) => (await find(PREFIX, `like${n}`, { nearest: true }))[0];
  expect(await nearest(7)).toBe("7");
  await put(PREFIX, { 8: "item5000", new: "item5001" });
  await engine.write({ deletes: [{ namespace: PREFIX, key: "7" }] });
  expect([await nearest(5000), await nearest(5001)]).toEqual(["8", "new"]);
  expect(await nearest(7)).not.toBe("7");
  expect(await nearest(8)).not.toBe("8");
  expect([searches.mock.calls.length, scans.mock.calls.length]).toEqual([5, 0]);
  vi.restoreAllMocks();
});

test("without the native library, a scan finds the same vectors", async () => {
  const tables = [new VectorTable(48, undefined), new VectorTable(48, (await import("usearch")).default)];
  const vector = (n) => Float32Array.from(direction(`${n}`, 48));
  for (const table of tables) {
    for (let id = 0; id < 200; id++) table.put(id, id === 9 ? new Float32Array(48) : vector(id));
    table.remove(3);
    const nearest = (n) => table.nearest(quantize(vector(n), new Int8Array(48)), 3);
    expect([nearest(5)[0], nearest(199)[0]]).toEqual([5, 199]);
    expect(nearest(3)).not.toContain(3);
    expect(nearest(5)).not.toContain(9);
  }
});
