import { AIMessage } from "@langchain/core/messages";
import { ToolNode } from "@langchain/langgraph/prebuilt";
import { describe, expect, test } from "vitest";
import { testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";
import { topicEmbeddings } from "./support.js";

const found = async (docs, query: string, options?) => (await docs.search(query, options)).map((hit) => hit.documentId);

describe("a collection", () => {
  test("returns a short document as it was added, and cites headings", async () => {
    const docs = (await testMemory()).knowledge("handbook");
    await docs.add([
      { id: "a", text: "Violins need rosin.", metadata: { team: "music" } },
      { id: "b", text: "# Travel\n\nAsk first.\n\n## Trains\n\nBook a seat." },
    ]);
    const [hit] = await docs.search("violin");
    expect(hit).toMatchObject({ documentId: "a", text: "Violins need rosin.", source: "a" });
    expect(hit.metadata).toEqual({ team: "music" });
    expect(Object.values(hit.signals).reduce((sum, share) => sum + share)).toBeCloseTo(hit.score);
    expect((await docs.search("travel seat"))[0].source).toBe("b, Travel > Trains");
    expect(await docs.search("zebra")).toEqual([]);
  });

  test("replaces a document whole, and deletes it", async () => {
    const memory = await testMemory();
    const docs = memory.knowledge("handbook");
    await docs.add([{ id: "a", text: "# One\nviolin\n# Two\ncello\n# Two\ncello" }]);
    await docs.add([
      { id: "a", text: "flute" },
      { id: "a", text: "tax" },
    ]);
    expect(await found(docs, "violin cello flute")).toEqual([]);
    expect(await memory.collections()).toEqual([{ name: "handbook", documents: 1, chunks: 1 }]);
    expect(await docs.delete(["a", "a", "missing"])).toBe(1);
    expect(await found(docs, "tax")).toEqual([]);
    expect(await memory.collections()).toEqual([]);
  });

  test("filters before it takes the top hits, and follows a change of metadata", async () => {
    const docs = (await testMemory()).knowledge("handbook");
    await docs.add(Array.from({ length: 250 }, (_, n) => ({ id: `${n}`, text: "violin violin", metadata: { n } })));
    await docs.add([{ id: "0", text: "violin violin", metadata: { n: 1000 } }]);
    expect((await found(docs, "violin", { limit: 3, filter: { n: { $gte: 249 } } })).sort()).toEqual(["0", "249"]);
  });

  test("takes any id and name, and keeps collections apart", async () => {
    const memory = await testMemory();
    const names = ["a", "ab", "a.chunks", "a:b/%", "手册"];
    const ids = ["x".repeat(5000), "a\0b", "\ud83d", "\ud83e", "__proto__"];
    for (const name of names) await memory.knowledge(name).add(ids.map((id) => ({ id, text: "violin \0 \ud83d" })));
    expect((await found(memory.knowledge("a"), "violin")).sort()).toEqual(ids.toSorted());
    expect(await memory.knowledge("a").clear()).toBe(5);
    expect((await memory.collections()).map(({ name }) => name).sort()).toEqual(names.slice(1).sort());
  });

  test("lists in pages, and derives an id that repeats", async () => {
    const docs = (await testMemory()).knowledge("handbook");
    const ids = await docs.add(["a", "b", "c", ""].map((text) => ({ text })));
    expect(await docs.add([{ text: "a" }])).toEqual([ids[0]]);
    const first = await docs.list({ limit: 2 });
    const second = await docs.list({ limit: 2, cursor: first.cursor });
    expect([...first.documents, ...second.documents].map(({ id }) => id)).toEqual(ids);
    expect(second.cursor).toBeUndefined();
  });

  test("refuses bad input before it writes anything", async () => {
    const memory = await testMemory();
    const docs = memory.knowledge("handbook");
    for (const bad of [null, { text: 1 }, { id: "", text: "x" }, { text: "x", metadata: { n: 1n } }]) {
      await expect(docs.add([{ text: "fine" }, bad])).rejects.toMatchObject({ code: "bad_request" });
    }
    await expect(docs.search("x", { limit: -1 })).rejects.toMatchObject({ code: "bad_request" });
    await expect(docs.list({ cursor: "x" })).rejects.toMatchObject({ code: "bad_request" });
    expect(() => memory.knowledge("")).toThrow("non-empty");
    expect(await memory.collections()).toEqual([]);
  });

  test("racing writers leave exactly one version", async () => {
    const url = tempFile();
    const memories = [await testMemory({ url }), await testMemory({ url })];
    const version = (n: number) =>
      Array.from({ length: n + 1 }, (_, part) => `# Part ${part}\nviolin v${n}`).join("\n");
    await Promise.all(
      Array.from({ length: 8 }, (_, n) => memories[n % 2].knowledge("k").add([{ id: "a", text: version(n) }])),
    );
    const hits = await memories[0].knowledge("k").search("violin", { limit: 100 });
    expect(new Set(hits.map(({ text }) => text.split(" ").at(-1)))).toEqual(new Set([`v${hits.length - 1}`]));
  });

  test("an edit embeds only the chunks that changed", async () => {
    const embeddings = topicEmbeddings();
    const url = tempFile();
    const text = "# Pets\nA cat.\n# Fleet\nA ship.";
    await (await testMemory({ url, embeddings })).knowledge("k").add([{ id: "a", text }]);
    embeddings.texts.length = 0;
    const docs = (await testMemory({ url, embeddings })).knowledge("k");
    await docs.add([{ id: "a", text: `# Money\nA tax.\n${text}` }]);
    expect(embeddings.texts.filter((embedded) => embedded.includes("#"))).toEqual([expect.stringContaining("A tax.")]);
    expect((await docs.search("kitten"))[0].text).toBe("# Pets\nA cat.");
  });

  test("when the semantic chunker's embedder is down, the text is kept and cut properly next time", async () => {
    const working = topicEmbeddings();
    const embeddings = { ...working, embedDocuments: () => Promise.reject(new Error("down")) };
    const warnings = [];
    const memory = await testMemory({ embeddings, onWarning: (warning) => warnings.push(warning.message) });
    const docs = memory.knowledge("k", { chunking: { strategy: "semantic" } });
    const text = ["cat", "cat", "cat", "ship", "ship"].map((topic) => `This sentence is about a ${topic}.`).join(" ");
    await docs.add([{ id: "a", text }]);
    expect(warnings).toContainEqual(expect.stringContaining("structure alone"));
    expect((await docs.list()).documents[0].chunks).toBe(1);
    embeddings.embedDocuments = working.embedDocuments;
    await docs.add([{ id: "a", text }]);
    expect((await docs.list()).documents[0].chunks).toBe(2);
  });
});

describe("its tools", () => {
  async function call(tools, name: string, args: object) {
    const messages = [new AIMessage({ content: "", tool_calls: [{ id: "1", name, args }] })];
    return (await new ToolNode(tools, { handleToolErrors: false }).invoke({ messages })).messages[0];
  }

  test("search and, if allowed, write", async () => {
    const docs = (await testMemory()).knowledge("handbook");
    expect(docs.tools().map(({ name }) => name)).toEqual(["handbook_search"]);
    const tools = docs.tools({ writable: true });
    await call(tools, "handbook_upsert", { id: "a", content: "Violins need rosin." });
    const reply = await call(tools, "handbook_search", { query: "violin", limit: null });
    expect(JSON.parse(reply.content)).toEqual([{ source: "a", text: "Violins need rosin." }]);
    const confined = await call(docs.tools({ filter: { team: "it" } }), "handbook_search", { query: "violin" });
    expect(confined.artifact).toEqual([]);
  });

  test("have valid, distinct names for any collection", async () => {
    const memory = await testMemory();
    const names = ["my docs", "my.docs", "手册", "指南", "9", "x".repeat(200), "x".repeat(201)];
    const toolNames = names.map((name) => memory.knowledge(name).tools()[0].name);
    for (const name of toolNames) expect(name).toMatch(/^[A-Za-z_][\w-]{0,63}$/);
    expect(new Set(toolNames).size).toBe(names.length);
    const [renamed] = memory.knowledge("tenant/docs").tools({ name: "docs" });
    expect(renamed.name).toBe("docs_search");
    expect(renamed.description).not.toContain("tenant");
  });

  test("a failed search is a warning, and the model is told", async () => {
    const warnings = [];
    const memory = await testMemory({ onWarning: (warning) => warnings.push(warning) });
    const tools = memory.knowledge("k").tools();
    await memory.close();
    expect((await call(tools, "k_search", { query: "violin" })).content).toContain("failed");
    expect(warnings).toHaveLength(1);
  });
});
