import { execFile, execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, rmSync, statSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { basename, join, relative } from "node:path";
import { promisify } from "node:util";
import { zipSync } from "fflate";
import { describe, expect, test, vi } from "vitest";
import { fileText } from "../../src/knowledge/files/file-text.js";
import { digestOf } from "../../src/knowledge/records.js";
import { Shelf } from "../../src/knowledge/shelf.js";
import { runtimeOf } from "../../src/open-memory.js";
import { commandFile } from "../support/command.js";
import { testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";
import { tableFixture as fixture, folderOf, pdfOf, topicEmbeddings, zipBomb } from "./support.js";

vi.mock("node:fs/promises", { spy: true });

const collection = async () => (await testMemory()).knowledge("k");
const names = async (docs, root: string) => (await docs.list()).documents.map(({ id }) => relative(root, id));
const many = (count: number) =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`${n}.txt`, `violin ${n}`]));

describe("ingest", () => {
  test("cites path, heading, page and row, and filters by them", async () => {
    const root = folderOf({
      "GUIDE.MD": "# Care\n\n## Bow\n\nUse rosin.",
      "sub/Stock.CSV": "item;count\npeg;1\nmute;2",
      "manual.pdf": await pdfOf(["Cover"], ["Tighten the tailpiece."]),
    });
    const docs = await collection();
    expect(await docs.ingest(root, { metadata: { team: "a" } })).toMatchObject({ added: 3, chunks: 5, skipped: [] });
    const source = async (query: string, filter?) => (await docs.search(query, { filter }))[0]?.source;
    expect(await source("rosin")).toBe(`${root}/GUIDE.MD, Care > Bow`);
    expect(await source("mute")).toBe(`${root}/sub/Stock.CSV, row 3`);
    expect(await source("tailpiece")).toBe(`${root}/manual.pdf, page 2`);
    expect(await source("rosin mute peg", { format: "csv", row: 2, team: "a" })).toContain("row 2");
  });

  test("reports what it cannot read by name and cause, and goes on", async () => {
    const root = folderOf({
      "a.png": Buffer.from("\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x01", "latin1"),
      "b.txt": "x".repeat(5001),
      "c.pdf": await pdfOf([]),
      "d.xls": "PK",
      "empty.md": "",
      "z *?\n'%.txt": "violin",
    });
    execFileSync("mkfifo", [join(root, "e.txt")]);
    symlinkSync("nowhere", join(root, "f.txt"));
    writeFileSync(Buffer.from(`${root}/g\xe9.txt`, "latin1"), "text");
    const report = await (await collection()).ingest(root, { maxFileBytes: 5000 });
    expect(report.skipped.map(({ path, reason }) => `${basename(path)} ${reason}`)).toEqual(
      [
        /a.png.*binary/,
        /b.txt.*limit is 5000/,
        /c.pdf.*scanned/,
        /d.xls.*CSV/,
        /e.txt.*pipe/,
        /f.txt.*no such/,
        /g.*UTF-8/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
    expect(report).toMatchObject({ added: 2, notes: [{ path: join(root, "empty.md") }] });
  });

  test("passes over hidden files, node_modules and link loops, and follows other links once", async () => {
    const outer = folderOf({
      "beside.txt": "x",
      "shared/b.txt": "x",
      "docs/a.txt": "x",
      "docs/.env": "x",
      "docs/.git/config": "x",
      "docs/~$lock.docx": "x",
      "docs/sub/node_modules/p/README.md": "x",
    });
    const root = join(outer, "docs");
    const links = { self: "self", here: ".", up: "..", "again.txt": "a.txt", one: "../shared", two: "../shared" };
    for (const [name, target] of Object.entries(links)) symlinkSync(target, join(root, name));
    symlinkSync("../docs", join(outer, "shared/back"));
    const docs = await collection();
    expect((await docs.ingest(root)).skipped).toEqual([]);
    expect(await names(docs, root)).toEqual(["a.txt", "one/b.txt"]);
    expect(await docs.ingest(join(root, ".env"))).toMatchObject({ added: 1 });
    expect(await docs.ingest(relative(".", join(root, "here/a.txt")))).toMatchObject({ unchanged: 1 });
  });

  test("does not open unchanged files, and sees an edit that keeps size and time", async () => {
    const root = folderOf({ "a.txt": "violin", "b.txt": "cello" });
    utimesSync(join(root, "a.txt"), 1000, 1000);
    const docs = await collection();
    await docs.ingest(root);
    // Files that were written a moment ago are read once more.
    await vi.waitFor(async () => {
      vi.mocked(readFile).mockClear();
      expect(await docs.ingest(root)).toMatchObject({ unchanged: 2, chunks: 0 });
      expect(readFile).not.toHaveBeenCalled();
    });
    folderOf({ "a.txt": "guitar", "b.txt": "cello" }, root);
    utimesSync(join(root, "a.txt"), 1000, 1000);
    expect(await docs.ingest(root)).toMatchObject({ updated: 1, unchanged: 1 });
    expect((await docs.search("violin guitar")).map(({ text }) => text)).toEqual(["guitar"]);
    expect(await docs.ingest(root, { metadata: { year: 2025 } })).toMatchObject({ updated: 2 });
  });

  test("prune drops only the removed files under the path, and a file gone bad keeps its last version", async () => {
    const outer = folderOf({
      "a/gone.txt": "x",
      "a/bad.json": '{"a":"violin"}',
      "a/denied.txt": "x",
      "ab/gone.txt": "x",
    });
    const root = join(outer, "a");
    const docs = await collection();
    await docs.ingest(outer);
    await docs.add([{ id: join(root, "added"), text: "x" }]);
    for (const name of ["a/gone.txt", "ab/gone.txt"]) rmSync(join(outer, name));
    expect(await docs.ingest(root)).toMatchObject({ removed: 0 });

    folderOf({ "bad.json": "{", "denied.txt": "changed" }, root);
    vi.mocked(readFile)
      .mockResolvedValueOnce(Buffer.from("{"))
      .mockRejectedValueOnce(Object.assign(new Error(), { code: "EACCES" }));
    const report = await docs.ingest(root, { prune: true });
    expect(report).toMatchObject({ removed: 1, skipped: [{ code: "bad_request" }, { code: "auth" }] });
    expect(await names(docs, outer)).toEqual(["a/bad.json", "a/denied.txt", "ab/gone.txt", "a/added"]);
    expect(await docs.search("violin")).toHaveLength(1);
  });

  test("a missing path or an unknown encoding is an error, and drops nothing", async () => {
    const root = folderOf({ "a.txt": "x" });
    const docs = await collection();
    await docs.ingest(root);
    await expect(docs.ingest(root, { encoding: "klingon" })).rejects.toThrow("klingon");
    rmSync(root, { recursive: true });
    await expect(docs.ingest(root, { prune: true })).rejects.toMatchObject({ code: "not_found" });
    expect(await names(docs, root)).toEqual(["a.txt"]);
  });

  test("takes a path longer than a key", async () => {
    const root = folderOf({});
    const deep = join(root, ...Array(8).fill("d".repeat(200)));
    mkdirSync(deep, { recursive: true });
    folderOf({ "a.txt": "violin" }, deep);
    expect(await (await collection()).ingest(root)).toMatchObject({ added: 1, skipped: [] });
  });

  test("shows progress, and resumes after an interruption", async () => {
    const root = folderOf(many(250));
    const docs = await collection();
    const stop = new AbortController();
    const seen = [];
    const onProgress = ({ done, total }) => seen.push([done, total]) === 150 && stop.abort();
    await expect(docs.ingest(root, { signal: stop.signal, onProgress })).rejects.toMatchObject({ code: "cancelled" });
    expect(seen).toEqual(Array.from({ length: 150 }, (_, n) => [n + 1, 250]));
    const { unchanged, added } = await docs.ingest(root);
    expect(unchanged).toBeGreaterThan(50);
    expect(unchanged + added).toBe(250);
  });

  test("an upload is known by its name, which is never opened", async () => {
    const root = folderOf({ "a.pdf": "on disk" });
    const name = join(root, "a.pdf");
    const docs = await collection();
    const bytes = await pdfOf(["Violins need rosin."]);
    const seen = [];
    expect(await docs.upload(name, bytes, { onProgress: ({ done }) => seen.push(done) })).toMatchObject({ added: 1 });
    expect(seen).toEqual([0, 1]);
    expect(await docs.upload(name, bytes)).toMatchObject({ unchanged: 1 });
    rmSync(name);
    await docs.ingest(root, { prune: true });
    expect(await docs.search("rosin")).toMatchObject([{ source: `${name}, page 1` }]);
  });
});

const sources = async (docs, query: string, filter?) =>
  (await docs.search(query, { filter })).map(({ source }) => source);

describe("a long document", () => {
  const table = (word: string, first = 0) =>
    Buffer.from(
      `name,text\n${Array.from({ length: 600 }, (_, n) => `n${n + first},${n % 100 ? "same" : word}`).join("\n")}`,
    );
  const storedChunks = (memory) => runtimeOf(memory).items.count(new Shelf(runtimeOf(memory), "k").chunks);

  /** `during` runs between two transactions of the next upload. `docs` searches by keyword, as another process would. */
  async function interrupted(during: (docs, memory) => Promise<void>) {
    const embeddings = topicEmbeddings();
    const { embedDocuments } = embeddings;
    const url = tempFile();
    const writer = (await testMemory({ url, embeddings })).knowledge("k");
    const memory = await testMemory({ url });
    const docs = memory.knowledge("k");
    await writer.upload("t.csv", table("violin"), { metadata: { year: 1 } });
    embeddings.texts.length = 0;
    let once = during;
    embeddings.embedDocuments = async (texts) => {
      const work = texts.some((text) => text.includes("n300\n")) && once;
      if (work) once = undefined;
      if (work) await work(docs, memory);
      return embedDocuments(texts);
    };
    return { memory, writer, docs, embeddings };
  }
  const found = (docs, word: string, filter?) => docs.search(word, { filter });

  test("stays as it was until its new version is whole, and keeps the vectors of rows that only moved", async () => {
    let seen: unknown[];
    const { memory, writer, docs, embeddings } = await interrupted(async (docs, memory) => {
      const [moved] = await found(docs, "n150", { year: 1 });
      seen = [
        (await found(docs, "violin")).length,
        await found(docs, "cello"),
        moved.source,
        await memory.collections(),
      ];
    });
    await writer.upload("t.csv", table("cello", 100), { metadata: { year: 2 } });
    expect(seen).toEqual([6, [], "t.csv, row 152", [{ name: "k", documents: 1, chunks: 600 }]]);
    expect(await found(docs, "violin")).toEqual([]);
    expect(await found(docs, "n150")).toMatchObject([{ source: "t.csv, row 52", metadata: { year: 2 } }]);
    expect(embeddings.texts).toHaveLength(105);
    expect(await storedChunks(memory)).toBe(600);

    await docs.upload("t.csv", Buffer.from("name,text\nn150,same"));
    expect([await storedChunks(memory), await sources(docs, "n150")]).toEqual([1, ["t.csv, row 2"]]);
  });

  test("is left whole by an abort, and nothing of the new version stays", async () => {
    const controller = new AbortController();
    const { memory, writer, docs } = await interrupted(async () => controller.abort());
    await expect(writer.upload("t.csv", table("cello", 100), { signal: controller.signal })).rejects.toMatchObject({
      code: "cancelled",
    });
    expect(await found(docs, "violin")).toHaveLength(6);
    await vi.waitFor(async () => expect(await storedChunks(memory)).toBe(600), 10_000);
    expect(await found(docs, "n150")).toMatchObject([{ source: "t.csv, row 152", metadata: { year: 1 } }]);
  });

  test("is left whole by a fault late in the file; racing writers leave one version; and it can be deleted", async () => {
    const memory = await testMemory();
    const docs = memory.knowledge("k");
    const rows = (word: string) => `<row><c t="str"><v>${word}</v></c></row>`.repeat(700);
    const book = (sheet: string) =>
      zipSync({
        "xl/workbook.xml": Buffer.from('<workbook><sheet name="S" r:id="a"/></workbook>'),
        "xl/_rels/workbook.xml.rels": Buffer.from('<r><Relationship Id="a" Target="s.xml"/></r>'),
        "xl/s.xml": Buffer.from(`<sheetData><row><c t="str"><v>name</v></c></row>${sheet}`),
      });
    await Promise.all(["violin", "viola"].map((word) => docs.upload("t.xlsx", book(`${rows(word)}</sheetData>`))));
    const texts = async () => (await docs.search("name", { limit: 5000 })).map(({ text }) => text);
    const before = await texts();
    expect([before.length, new Set(before).size]).toEqual([700, 1]);
    expect((await docs.upload("t.xlsx", book(rows("cello")))).skipped).toMatchObject([
      { reason: expect.stringContaining("cut off") },
    ]);
    expect([await texts(), await storedChunks(memory)]).toEqual([before, 700]);
    expect([await docs.delete("t.xlsx"), await storedChunks(memory)]).toEqual([1, 0]);
  });

  test("what a killed writer left is unseen, and the next ingest removes it", async () => {
    const url = tempFile();
    const embeddings = { ...topicEmbeddings(), embedDocuments: () => first.close().then(() => []) };
    const first = await testMemory({ url, embeddings, onWarning() {} });
    await expect(first.knowledge("k").upload("t.csv", table("cello"))).rejects.toThrow();
    const memory = await testMemory({ url });
    const docs = memory.knowledge("k");
    expect([await storedChunks(memory), await docs.search("cello")]).toEqual([250, []]);
    await docs.upload("a.txt", Buffer.from("violin"));
    expect(await storedChunks(memory)).toBe(1);
  });

  test("is cut by the worker when it is added as text", async () => {
    const docs = (await testMemory({ embeddings: topicEmbeddings() })).knowledge("k", {
      chunking: { strategy: "semantic" },
    });
    await docs.add([
      {
        id: "a",
        text: `# Pets\n\n${"The cat sleeps on the warm stove all day. ".repeat(900)}The tax is due on the first of May.`,
      },
    ]);
    expect(await docs.search("tax", { limit: 1 })).toMatchObject([
      { text: "The tax is due on the first of May.", source: "a, Pets" },
    ]);
  });
});

describe("the worker", () => {
  test("a file that passes a cap fails alone", async () => {
    const bomb = zipBomb("xl/workbook.xml", 250);
    const docs = await collection();
    expect(await docs.ingest(folderOf({ "a.xlsx": bomb, "b.txt": "violin" }), { maxReadBytes: 2 ** 27 })).toMatchObject(
      {
        added: 1,
        skipped: [{ code: "resource_exhausted", reason: expect.stringContaining("memory than the limit of 128 MiB") }],
      },
    );
    expect((await docs.upload("a.xlsx", bomb, { maxReadBytes: 2 ** 27, readTimeoutMs: 1 })).skipped).toMatchObject([
      { code: "deadline_exceeded" },
    ]);
  });

  test("a large file is the same from disk and as an upload, and is known when it is unchanged", async () => {
    const bytes = Buffer.from(`id,text\n${`7,${" ".repeat(30_000)}é\n`.repeat(50)}8,violin`);
    const docs = await collection();
    const path = join(folderOf({ "t.csv": bytes }), "t.csv");
    expect(await docs.ingest(path)).toMatchObject({ added: 1, chunks: 51, notes: [] });
    expect(await docs.upload(path, bytes)).toMatchObject({ unchanged: 1 });
    await docs.upload("u.csv", bytes);
    expect((await sources(docs, "violin")).sort()).toEqual([`${path}, row 52`, "u.csv, row 52"]);
  });

  test("hits, tools and attachments cite the sheet and row", async () => {
    const docs = await collection();
    await docs.upload("shop.xlsx", fixture("shop.xlsx"));
    const source = "shop.xlsx, sheet Regions, row 3";
    expect(await sources(docs, "Bergen", { sheet: "Regions" })).toEqual([source]);
    expect(await docs.tools()[0].invoke({ query: "Bergen" })).toContain(source);
    expect(await fileText("shop.xlsx", fixture("shop.xlsx"), {})).toMatch(
      /\[sheet Regions, row 3\]\nRegion: North.*hidden sheet/s,
    );
  });

  test("credentials are ingested only on request, and go when that ends", async () => {
    const docs = await collection();
    const bytes = Buffer.from("DB_PASSWORD=k9!Lm2#xq7");
    expect(await docs.upload("prod.env", bytes, { allowCredentials: true })).toMatchObject({ added: 1 });
    expect(await docs.upload("prod.env", bytes)).toMatchObject({
      removed: 1,
      skipped: [{ reason: expect.stringContaining("credentials") }],
    });
    expect(await docs.search("DB_PASSWORD")).toEqual([]);
  });
});

describe("readers of the user's", () => {
  test("add a format or replace ours, and a new version reads its files again", async () => {
    const embeddings = topicEmbeddings();
    const memory = await testMemory({ embeddings });
    const root = folderOf({ "a.PNG": "cat", "b.csv": "ship", "c.txt": "tax" });
    const ingest = (version: number, more: string[] = []) => {
      const read = ({ bytes, note }) => {
        note("Blurred.");
        return [`seen ${Buffer.from(bytes)}`, ...more].map((text, at) => ({ text, page: at + 1 }));
      };
      return memory
        .knowledge("k", { readers: [{ name: "ocr", version, extensions: [".png", "CSV"], read }] })
        .ingest(root);
    };
    expect(await ingest(1)).toMatchObject({ added: 3, notes: [{ note: "Blurred." }, { note: "Blurred." }] });
    expect(await ingest(1)).toMatchObject({ unchanged: 3 });
    embeddings.texts.length = 0;
    expect(await ingest(2, ["margin"])).toMatchObject({ updated: 2, unchanged: 1 });
    expect(embeddings.texts).toEqual(["a\nmargin", "b\nmargin"]);
    expect((await sources(memory.knowledge("k"), "ship", { format: "ocr" }))[0]).toBe(`${root}/b.csv, page 1`);
  });

  test("a fallback takes only the pages that ours could not read", async () => {
    const read = vi.fn(({ pages }) => pages.map((page) => ({ page, text: "The rent is 900." })));
    const docs = (await testMemory()).knowledge("k", {
      readers: [{ name: "ocr", extensions: ["pdf"], fallback: true, read }],
    });
    expect(await docs.upload("a.pdf", fixture("half-scanned.pdf"))).toMatchObject({ chunks: 2, notes: [] });
    await docs.upload("b.pdf", await pdfOf(["Typed, and long enough to count as a page of text."]));
    expect(read.mock.calls.map(([{ pages }]) => pages)).toEqual([[2]]);
    expect([await sources(docs, "rent"), await sources(docs, "lease")]).toEqual([["a.pdf, page 2"], ["a.pdf, page 1"]]);
  });

  test("one that fails or misbehaves costs only its file", async () => {
    const memory = await testMemory();
    const reason = async (read) =>
      (await memory.knowledge("k", { readers: [{ name: "x", extensions: ["x"], read }] }).upload("a.x", Buffer.of(1)))
        .skipped[0].reason;
    expect(await reason(() => Promise.reject(new TypeError("private words")))).toBe(
      'The reader "x" failed (TypeError).',
    );
    expect(await reason(() => [{ text: "a", page: "1" }])).toContain("page is not a number");
    expect(() => memory.knowledge("k", { readers: [{ name: "x", read() {} }] })).toThrow("extensions");
  });
});

test("a file that the release ingested is read again, and only new chunks are embedded", async () => {
  const embeddings = topicEmbeddings();
  const memory = await testMemory({ embeddings });
  const path = join(folderOf({ "t.csv": "name,city\nAnn,Berlin\n\nproduct,price\nHoney,9" }), "t.csv");
  const shelf = new Shelf(runtimeOf(memory), "k");
  const { size, mtimeMs, ctimeMs } = statSync(path);
  const settings = digestOf(JSON.stringify([{}, "2000", undefined]));
  const texts = ["name: Ann\ncity: Berlin", "name: product\ncity: price", "name: Honey\ncity: 9"];
  const stamp = `${size}/${mtimeMs}/${ctimeMs}/${settings}`;
  const record = { id: path, metadata: {}, digest: digestOf(readFileSync(path), settings), chunks: 3, stamp };
  const chunks = texts.map((text, index) => ({
    ...{ namespace: shelf.chunks, key: `${digestOf(path)}:${digestOf("t", text)}`, fields: ["context", "text"] },
    value: { documentId: path, index, context: "t", text, metadata: {} },
  }));
  await shelf.runtime.search.write({
    puts: [{ namespace: shelf.documents, key: digestOf(path), value: record }, ...chunks],
  });
  embeddings.texts.length = 0;
  expect(await memory.knowledge("k").ingest(path)).toMatchObject({ updated: 1, chunks: 2 });
  expect(embeddings.texts).toEqual(["t\nproduct: Honey\nprice: 9"]);
});

describe("the command", () => {
  const mnemograph = (...args: string[]) =>
    promisify(execFile)(process.execPath, [commandFile({ whole: true }), ...args]);

  test("ingests from two processes at once, and searches", { timeout: 120_000 }, async () => {
    const root = folderOf({ ...many(120), "guide.md": "# Bow\nUse rosin.", "bad.json": "{", "x.csv": "1,2\n3,5" });
    const db = tempFile();
    const runs = await Promise.all([1, 2].map(() => mnemograph("--db", db, "ingest", root)));
    for (const { stdout } of runs) expect(stdout).toMatch(/skipped .*bad\.json: It is not valid JSON/);
    expect(runs.map(({ stdout }) => stdout).join()).toMatch(/note .*x\.csv: Row 1 looks like data/);
    expect(await (await testMemory({ url: db })).collections()).toEqual([
      { name: "default", documents: 122, chunks: 123 },
    ]);

    const [hit, mistyped] = await Promise.all([
      mnemograph("--db", db, "search", "rosin", "--filter", '{"format":"markdown"}'),
      mnemograph("--db", db, "search", "rosin", "--collection", "defualt").catch((error) => error),
    ]);
    expect(hit.stdout).toMatch(/guide\.md, Bow\n.*Use rosin\./);
    expect(mistyped).toMatchObject({ code: 1, stderr: expect.stringContaining("--collection: default") });
  });
});
