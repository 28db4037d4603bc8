import { existsSync, linkSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import Database from "better-sqlite3";
import { expect, onTestFinished, test } from "vitest";
import { mnemograph } from "../support/command.js";
import { testMemory } from "../support/memory.js";
import { tempDir } from "../support/temp.js";

const skippedIn = ({ skipped }) => skipped.map(({ path }) => basename(path));

test.for([
  ["its own folder", (home) => home],
  ["the file itself", (home) => join(home, "mnemograph.db")],
  ...[symlinkSync, linkSync].map((link) => [
    `a folder with links made by ${link.name}`,
    (home) => {
      const folder = tempDir();
      link(join(home, "mnemograph.db"), join(folder, "notes.txt"));
      link(join(home, "mnemograph.db-shm"), join(folder, "more.txt"));
      return folder;
    },
  ]),
])("a memory keeps its locks and its writes after ingesting %s", async ([, target]) => {
  const cwd = tempDir();
  const memory = await testMemory({ url: join(cwd, "mnemograph.db") });
  const { added, skipped } = await memory.knowledge("docs").ingest(target(cwd));
  expect(added).toBe(0);
  expect(skipped[0].reason).toContain("SQLite database that is in use");

  // A process that finds no lock takes itself for the last user of the file, and deletes the log when it ends.
  await mnemograph(["facts", "--user", "ann"], { cwd });
  expect(existsSync(join(cwd, "mnemograph.db-wal"))).toBe(true);
  await memory.user("ann").facts.add({ text: "from the app" });
  expect((await mnemograph(["facts", "--user", "ann"], { cwd })).stdout).toContain("from the app");
});

test("saved indexes and another library's database are left alone, and files that only look like them are read", async () => {
  const folder = tempDir();
  const memory = await testMemory({ url: join(folder, "memory.db") });
  const other = new Database(join(folder, "app.sqlite"));
  onTestFinished(() => other.close());
  other.exec("PRAGMA journal_mode = WAL; CREATE TABLE t (a)");
  for (const name of ["memory.db-index", "book-index"]) {
    mkdirSync(join(folder, name), { recursive: true });
    writeFileSync(join(folder, name, "words.txt"), "violin");
  }
  writeFileSync(join(folder, "work-journal"), "Monday: tuned the violin.");
  linkSync(join(folder, "work-journal"), join(folder, "copy.txt"));

  const report = await memory.knowledge("docs").ingest(folder);
  expect(report.added).toBe(3);
  expect(skippedIn(report)).toEqual([
    ...["app.sqlite", "app.sqlite-shm", "app.sqlite-wal"],
    ...["memory.db", "memory.db-index", "memory.db-shm", "memory.db-wal"],
  ]);
});

test("export does not write over a database's log, and restore does not read one", async () => {
  const cwd = tempDir();
  const memory = await testMemory({ url: join(cwd, "mnemograph.db") });
  await memory.user("ann").facts.add({ text: "I keep bees" });
  for (const args of [
    ["export", "--user", "ann", "--out", "mnemograph.db-wal"],
    ["restore", "mnemograph.db"],
  ]) {
    expect(await mnemograph(args, { cwd })).toMatchObject({ code: 2, stderr: expect.stringContaining("in use") });
  }
  expect((await mnemograph(["facts", "--user", "ann"], { cwd })).stdout).toContain("I keep bees");
});

test("an import refuses the side files of a live database, under any name", async () => {
  const url = join(tempDir(), "memory.db");
  const { threads } = await testMemory({ url });
  const link = join(tempDir(), "checkpoints.sqlite");
  linkSync(`${url}-shm`, link);
  for (const path of [`${url}-shm`, `${url}-wal`, link])
    await expect(threads.import(path)).rejects.toThrow("SQLite database that is in use");
});

test.each(["CREATE TABLE t (x); BEGIN IMMEDIATE", "BEGIN IMMEDIATE"])(
  "ingesting leaves a database with a rollback journal alone after %s",
  async (statements) => {
    const folder = tempDir();
    const app = new Database(join(folder, "app.db"));
    onTestFinished(() => app.close());
    app.exec(statements);
    const { skipped } = await (await testMemory()).knowledge("docs").ingest(folder);
    expect(skipped.find(({ path }) => basename(path) === "app.db").reason).toContain("SQLite database that is in use");
  },
);
