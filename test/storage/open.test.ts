import { chmodSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import Database from "better-sqlite3";
import { expect, test } from "vitest";
import { openMemory, runtimeOf } from "../../src/open-memory.js";
import { MIGRATIONS } from "../../src/storage/sqlite/migrations.js";
import { openFile } from "../../src/storage/sqlite/open-file.js";
import { child } from "../support/child.js";
import { testMemory } from "../support/memory.js";
import { tempDir, tempFile } from "../support/temp.js";

const snapshot = (path) =>
  readdirSync(dirname(path)).map((name) => [name, readFileSync(join(dirname(path), name)).toString("base64")]);

async function expectRefusedUntouched(url, code, words) {
  const before = snapshot(url);
  await expect(openMemory({ url })).rejects.toMatchObject({ code, message: expect.stringContaining(words) });
  expect(snapshot(url)).toEqual(before);
}

async function fileWithItem() {
  const url = tempFile();
  const memory = await testMemory({ url });
  await memory.store.put(["a"], "k", { n: 1 });
  await memory.close();
  return url;
}

test("a file from a newer version is refused untouched", async () => {
  const url = await fileWithItem();
  new Database(url).exec("PRAGMA user_version = 99").close();
  await expectRefusedUntouched(url, "not_supported", "format version 99");
});

test.each(["DELETE", "WAL"])("someone else's database (journal mode %s) is refused untouched", async (mode) => {
  const url = tempFile();
  new Database(url).exec(`PRAGMA journal_mode = ${mode}; CREATE TABLE invoices (id)`).close();
  await expectRefusedUntouched(url, "bad_request", "not a Mnemograph database");
});

test.each(["x", "Dear diary, ".repeat(500)])("a file that is no database is refused untouched (%#)", async (text) => {
  const url = tempFile();
  writeFileSync(url, text);
  await expectRefusedUntouched(url, "bad_request", "not a Mnemograph database");
});

test("a path that cannot hold a file is named", async () => {
  const file = tempFile("plain");
  writeFileSync(file, "");
  for (const url of [join(file, "memory.db"), tempDir()]) {
    await expect(openMemory({ url })).rejects.toMatchObject({
      code: "unavailable",
      retryable: false,
      message: expect.stringContaining(url),
    });
  }
});

test.skipIf(process.platform === "win32")("a folder that cannot be written is named and left empty", async () => {
  const folder = tempDir();
  chmodSync(folder, 0o555);
  expect(await child(new URL("./open-as-nobody.ts", import.meta.url), [join(folder, "memory.db")]).next()).toMatch(
    /^unavailable .*writable/,
  );
  expect(readdirSync(folder)).toEqual([]);
});

test("an older file is migrated with its data, or not at all", async () => {
  const url = await fileWithItem();
  const addNote = "ALTER TABLE items ADD COLUMN note TEXT";
  await expect(openFile(url, {}, [...MIGRATIONS, addNote, "NOT SQL"])).rejects.toMatchObject({ code: "internal" });
  const { db } = await openFile(url, {}, [...MIGRATIONS, addNote]);
  expect(db.prepare("SELECT value, note FROM items").all()).toEqual([{ value: '{"n":1}', note: null }]);
  expect(db.pragma("user_version", { simple: true })).toBe(MIGRATIONS.length + 1);
  db.close();
});

test("every form of URL opens, and a new file is private", async () => {
  const path = join(tempDir(), "new folder", "memory.db");
  await (await testMemory({ url: `sqlite:${path}` })).store.put(["a"], "k", { n: 1 });
  for (const url of [path, `sqlite://${path}`])
    expect((await (await testMemory({ url })).store.get(["a"], "k")).value).toEqual({ n: 1 });
  if (process.platform !== "win32") expect(statSync(path).mode & 0o077).toBe(0);
  expect(runtimeOf(await testMemory({ url: ":memory:" })).storage.capabilities.durable).toBe(false);
  expect(existsSync(":memory:")).toBe(false);
});

test("strict durability waits for the disk", async () => {
  for (const [durability, level] of [
    ["normal", 1],
    ["strict", 2],
  ]) {
    const { db } = await openFile(tempFile(), { durability });
    expect(db.pragma("synchronous", { simple: true })).toBe(level);
    db.close();
  }
});

test("bad options and use after closing get coded errors", async () => {
  for (const options of [
    "memory.db",
    { url: "" },
    { model: Promise.resolve() },
    { embeddings: {} },
    { durability: "high" },
  ]) {
    await expect(openMemory(options)).rejects.toMatchObject({ code: "bad_request" });
  }
  const memory = await testMemory();
  await memory.close();
  await expect(memory.store.get(["a"], "k")).rejects.toMatchObject({
    code: "unavailable",
    message: expect.stringContaining("closed"),
  });
});

test("memories that were used leave nothing that each later promise must carry", async () => {
  const use = async () => {
    const memory = await testMemory({ url: ":memory:" });
    await memory.threads.withLock("t", () => memory.user("ann").facts.add({ text: "Keeps bees" }));
    // Before Node 24, every AsyncLocalStorage that was ever used puts a symbol on each new promise.
    return Object.getOwnPropertySymbols(Promise.resolve()).length;
  };
  const first = await use();
  await use();
  expect(await use()).toBe(first);
});
