import { execFile, execFileSync } from "node:child_process";
import { mkdirSync, rmSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { basename, join, relative } from "node:path";
import { promisify } from "node:util";
import { describe, expect, test, vi } from "vitest";
import { commandFile } from "../support/command.js";
import { testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";
import { folderOf, pdfOf } from "./support.js";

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

describe("the command", () => {
  const mnemograph = (...args: string[]) => promisify(execFile)(process.execPath, [commandFile(), ...args]);

  test("ingests from two processes at once, and searches", { timeout: 120_000 }, async () => {
    const root = folderOf({ ...many(300), "guide.md": "# Bow\nUse rosin.", "bad.json": "{" });
    const db = tempFile();
    const runs = await Promise.all([1, 2].map(() => mnemograph("--db", db, "ingest", root)));
    for (const { stdout } of runs) expect(stdout).toMatch(/skipped .*bad\.json: It is not valid JSON/);
    expect(await (await testMemory({ url: db })).collections()).toEqual([
      { name: "default", documents: 301, chunks: 301 },
    ]);

    const [hit, mistyped] = await Promise.all([
      mnemograph("--db", db, "search", "rosin", "--filter", '{"format":"markdown"}'),
      mnemograph("--db", db, "search", "rosin", "--collection", "defualt").catch((error) => error),
    ]);
    expect(hit.stdout).toMatch(/guide\.md, Bow\n.*Use rosin\./);
    expect(mistyped).toMatchObject({ code: 1, stderr: expect.stringContaining("--collection: default") });
  });
});
