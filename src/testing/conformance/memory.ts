import { expect, it, onTestFinished } from "vitest";
import { type Memory, openMemory } from "../../open-memory.js";
import type { Embedder } from "../../search/types.js";
import { ScriptedModel } from "../scripted-model.js";
import { turn } from "./graphs.js";
import { times } from "./samples.js";
import type { Subject } from "./subject.js";

const WORDS = "violin lesson tax return Oslo ferry garden tomato running shoes café 北京 sister wedding".split(" ");
const clock = (): Date => new Date("2025-06-01T00:00:00Z");

/** Reads a text such as "3 4" as that vector. */
const literal: Embedder = {
  embedQuery: async (text) => times(2, (i) => Number(text.split(" ")[i]) || 0.01),
  embedDocuments: (texts) => Promise.all(texts.map(literal.embedQuery)),
};

/** Fills a memory, changes some of it, and gives its rankings with their scores. */
async function rankings(memory: Memory): Promise<unknown[][]> {
  const sentence = (n: number): string => times(3 + (n % 5), (i) => WORDS[(n * (i + 3) + i * i) % 14]).join(" ");
  const [user, docs, { store }] = [memory.user("ann"), memory.knowledge("docs"), memory];
  for (const day of times(4, (i) => i + 1)) {
    const messages = times(15, (i) => ({ id: `${day}-${i}`, role: "user", content: sentence(day * 15 + i) }));
    await user.record(messages, { threadId: `t${day}`, at: new Date(`2025-0${day}-10T00:00:00Z`) });
  }
  await docs.add(times(30, (i) => ({ id: `d${i}`, text: sentence(i) })));
  for (const i of times(20, Number)) await store.put(["notes", `${i % 2}`], `${i % 16}`, { text: sentence(i) });
  await docs.delete(["d3"]);
  const results: unknown[][] = [];
  for (const query of ["violin lessons", "cafe", "北京", "sister's wedding in March", "run to the Oslo ferry"]) {
    results.push(
      (await user.recall(query, { limit: 20 })).map((hit) => [hit.id, hit.score]),
      (await docs.search(query, { limit: 20 })).map((hit) => [hit.documentId, hit.score]),
      (await store.search(["notes"], { query })).map((hit) => [hit.key, hit.score]),
    );
  }
  return results;
}

export function memoryTests(subject: Subject): void {
  it("erases a user from every place, and nobody else", async () => {
    const memory = await subject.memory();
    await turn(memory, "hello", "ann");
    await memory.threads.create("other", { userId: "anna" });
    for (const user of [memory.user("ann"), memory.user("anna")]) {
      await user.record([{ role: "user", content: "I play the violin" }], { threadId: "chat" });
      await user.facts.add({ text: "Owns a violin" });
    }
    expect(await memory.user("ann").recall("violin")).toHaveLength(2);
    await memory.user("ann").erase();
    expect(await memory.user("ann").recall("violin")).toEqual([]);
    expect(await memory.checkpointer.getTuple({ configurable: { thread_id: "t" } })).toBeUndefined();
    expect((await memory.threads.list()).threads.map((thread) => thread.id)).toEqual(["other"]);
    expect(await memory.user("anna").recall("violin")).toHaveLength(2);
  });

  if (!subject.backend.capabilities.items) return;

  it("ranks keywords exactly as SQLite does", async () => {
    const reference = await openMemory({ url: ":memory:", clock });
    onTestFinished(() => reference.close());
    const expected = await rankings(reference);
    expect(expected.filter((hits) => hits.length === 0)).toEqual([]);
    expect(await rankings(await subject.memory({ clock }))).toEqual(expected);
  });

  it("filters numbers as numbers, keeps NUL, and follows another memory's changes", async () => {
    const [{ store }, other] = await subject.memories();
    for (const n of [9, 10, 100]) await store.put(["s"], `k\0${n}`, { n, text: "violin\0" });
    const keys = async (options: object): Promise<string[]> =>
      (await other.store.search(["s"], options)).map((item) => item.key).sort();
    expect(await keys({ filter: { n: { $gte: 10 } } })).toEqual(["k\x0010", "k\x00100"]);
    expect(await keys({ query: "violin" })).toHaveLength(3);
    await store.put(["s"], "k\x009", { text: "tax" }, false);
    await store.delete(["s"], "k\x0010");
    expect(await keys({ query: "violin" })).toEqual(["k\x00100"]);
    expect((await other.store.get(["s"], "k\x00100"))?.value).toEqual({ n: 100, text: "violin\0" });
    expect(await other.store.listNamespaces()).toEqual([["s"]]);
  });

  it("searches by meaning within the namespace and the filter", async () => {
    const { store } = await subject.memory({ embeddings: literal });
    const putAll = (name: string, values: Record<string, unknown>[]): Promise<unknown> =>
      store.batch(values.map((value, i) => ({ namespace: [name], key: `${i}`, value, index: ["text"] })));
    await putAll("b", [...times(300, () => ({ text: "7 1" })), { text: "1 9", rare: true }]);
    await putAll("a", [{ text: "1 9" }, { text: "3 4" }, { text: "2 6" }]);
    expect((await store.search(["a"], { query: "5 0", limit: 3 })).map((hit) => hit.key)).toEqual(["1", "2", "0"]);
    expect(await store.search(["b"], { query: "5 0", limit: 1, filter: { rare: true } })).toMatchObject([
      { key: "300" },
    ]);
  });

  it("keeps one fact of many added at once, and the history of a key", async () => {
    const [one, other] = await subject.memories();
    const fact = { text: "Lives in Rome", key: "city", validFrom: new Date("2020-01-01") };
    await Promise.all(times(6, (i) => (i % 2 ? one : other).user("ann").facts.add(fact)));
    await one.user("ann").facts.add({ text: "Lives in Oslo", key: "city", validFrom: new Date("2023-01-01") });
    const { facts } = other.user("ann");
    expect(await facts.list()).toMatchObject([{ text: "Lives in Oslo" }]);
    expect(await facts.list({ asOf: new Date("2021-01-01") })).toMatchObject([{ text: "Lives in Rome" }]);
  });

  it("extracts facts through the job queue", async () => {
    const fact = { action: "add", text: "Plays the violin", source: "m1", category: "fact", importance: 0.5 };
    const model = new ScriptedModel(JSON.stringify({ facts: [{ ...fact, replaces: null, when: null, until: null }] }));
    const memory = await subject.memory({ model });
    await memory.user("ann").record([{ role: "user", content: "I play the violin" }], { threadId: "t" });
    expect(await memory.settle()).toEqual({ unfinished: [] });
    expect(await memory.user("ann").facts.list()).toMatchObject([{ text: "Plays the violin" }]);
  });
}
