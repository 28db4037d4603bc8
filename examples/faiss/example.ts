// A knowledge collection whose vectors live in FAISS. Run it with examples/faiss/run.sh.
import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { FaissStore } from "@langchain/community/vectorstores/faiss";
import { type Collection, openMemory } from "mnemograph";

// Stands in for an embedding model, so that no key is needed: one axis for each topic.
// With a key, use `await createEmbeddings("openai:text-embedding-3-small")`.
const TOPICS = [/holiday|vacation|leave/gi, /laptop|computer|screen/gi, /salary|wage|paid/gi, /lunch|food|canteen/gi];
function embed(text: string): number[] {
  const counts = TOPICS.map((topic) => (text.match(topic)?.length ?? 0) + 0.01);
  return counts.map((count) => count / Math.hypot(...counts));
}
let embedded = 0;
const embeddings = {
  embedQuery: async (text: string) => embed(text),
  async embedDocuments(texts: string[]) {
    embedded += texts.length;
    return texts.map(embed);
  },
};

const folder = mkdtempSync(join(tmpdir(), "mnemograph-faiss-"));
process.once("exit", () => rmSync(folder, { recursive: true }));

async function withHandbook(vectorStore: FaissStore, work: (handbook: Collection) => Promise<void>): Promise<void> {
  const warnings: string[] = [];
  const memory = await openMemory({
    url: join(folder, "memory.db"),
    onWarning: ({ message }) => warnings.push(message),
  });
  await work(memory.knowledge("handbook", { vectorStore }));
  await memory.close();
  assert.deepEqual(warnings, []);
}

async function best(handbook: Collection, query: string, filter?: Record<string, unknown>): Promise<string> {
  const [first, second] = await handbook.search(query, { limit: 2, filter });
  assert.ok(first, `Nothing was found for "${query}".`);
  assert.ok(!second || first.score > second.score, "The nearer hit must have the higher score.");
  console.log(`${query.padEnd(9)} ${first.score.toFixed(2)}  ${first.text}`);
  return first.documentId;
}

const faiss = new FaissStore(embeddings, {});
await withHandbook(faiss, async (handbook) => {
  await handbook.add([
    { id: "time-off", text: "Everyone has 30 days of holiday.", metadata: { team: "people" } },
    { id: "equipment", text: "A laptop is replaced after three years.", metadata: { team: "it" } },
    { id: "pay", text: "Your salary arrives on the 25th.", metadata: { team: "people" } },
    { id: "meals", text: "Lunch is served from noon.", metadata: { team: "office" } },
  ]);

  // No query shares a word with its answer, so only FAISS can find it. Its distances become scores, best first.
  assert.equal(await best(handbook, "vacation"), "time-off");
  assert.equal(await best(handbook, "computer"), "equipment");
  // FaissStore takes no filter; the collection applies it.
  assert.equal(await best(handbook, "vacation", { team: "office" }), "meals");

  // Replacing and deleting reach the index.
  await handbook.add([{ id: "equipment", text: "Ask for a second screen at any time." }]);
  await handbook.delete("meals");
  assert.equal(faiss.index.ntotal(), 3);
  assert.equal(await best(handbook, "computer"), "equipment");
  await faiss.save(join(folder, "index"));
});

// After a restart, a saved index is used as it is.
embedded = 0;
await withHandbook(await FaissStore.load(join(folder, "index"), embeddings), async (handbook) => {
  assert.equal(await best(handbook, "wage"), "pay");
  assert.equal(embedded, 0);
});

// An empty one is filled again from the memory's storage.
await withHandbook(new FaissStore(embeddings, {}), async (handbook) => {
  assert.equal(await best(handbook, "wage"), "pay");
  assert.equal(embedded, 3);
});
