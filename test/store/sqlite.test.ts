import { execFileSync } from "node:child_process";
import Database from "better-sqlite3";
import { expect, test } from "vitest";
import { seededRandom } from "../../bench/support/measure.js";
import { runtimeOf } from "../../src/open-memory.js";
import { userNamespace } from "../../src/storage/namespaces.js";
import { checkpointRow } from "../../src/testing/conformance/samples.js";
import { testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";

const keys = (items) => items.map(({ key }) => key).sort();

async function copy(from: string, to: string) {
  const db = new Database(from);
  await db.backup(to);
  db.close();
}

test.each([0, 1, 3])("search notices a restored backup after %i more writes", async (writes) => {
  const [url, backup] = [tempFile(), tempFile()];
  const { store } = await testMemory({ url });
  await store.put(["notes"], "kept", { text: "apple" });
  await copy(url, backup);
  await store.put(["notes"], "kept", { text: "banana" });
  await store.search(["notes"], { query: "banana" });
  await copy(backup, url);
  const added = ["new1", "new2", "new3"].slice(0, writes);
  for (const key of added) await store.put(["notes"], key, { text: "apple" });
  expect(keys(await store.search(["notes"], { query: "apple" }))).toEqual(["kept", ...added]);
});

/** The marks that are left in a database's files. Another process reads them, or this one would lose its locks. */
function marksIn(url: string): Set<string> {
  const script = `for (const side of ["", "-wal"])
    console.log([...new Set(fs.readFileSync(process.argv[1] + side, "latin1").match(/<u\\d+>/g))].join(" "))`;
  return new Set(execFileSync(process.execPath, ["-e", script, url], { encoding: "utf8" }).split(/\s+/));
}

test("erasure leaves no byte of a user in a file whose pages were split and rebalanced", async () => {
  const url = tempFile();
  const memory = await testMemory({ url });
  const { threads } = runtimeOf(memory).storage;
  const random = seededRandom(1);
  const upTo = (count: number) => Math.floor(random() * count);
  const users = Array.from({ length: 100 }, (_, n) => `<u${n}>`);
  for (let round = 0; round < 50; round++) {
    const some = Array.from({ length: 300 }, () => users[upTo(users.length)]);
    await memory.store.batch(
      some.map((id) => ({
        namespace: userNamespace(id, "notes"),
        key: `${upTo(60)}${id}`,
        value: random() < 0.25 ? null : { text: id.repeat(upTo(random() < 0.15 ? 600 : 100)) },
        index: false,
      })),
    );
    for (const id of some.slice(0, 10)) {
      const row = checkpointRow(`${round}`, { data: JSON.stringify(id.repeat(upTo(300))) });
      await threads.addCheckpoint(`${upTo(3)}${id}`, row, { now: round, userId: id });
    }
  }
  const erased = users.slice(0, 30);
  const left = () => {
    const marks = marksIn(url);
    return erased.filter((id) => marks.has(id));
  };
  for (const id of erased) await memory.user(id).erase({ rewrite: false });
  // Overwriting the deleted rows is not enough, which shows that this file is a hard case.
  expect(left().length).toBeGreaterThan(0);
  expect(left().length).toBeLessThan(erased.length / 2);

  // A file of this size is rewritten in a thread.
  await memory.store.put(["large"], "k", { text: "-".repeat(3 * 2 ** 20) }, false);
  erased.push(...users.slice(30, 40));
  const writing = async () => {
    for (let n = 0; n < 20; n++)
      await memory.store.put(["meanwhile"], `${n}`, {}).then(() => new Promise(setImmediate));
  };
  await Promise.all([writing(), ...users.slice(30, 40).map((id) => memory.user(id).erase())]);
  expect(left()).toEqual([]);
  expect(await memory.users()).toEqual(users.slice(40).sort());
  expect(await memory.store.search(["meanwhile"], { limit: 99 })).toHaveLength(20);
  expect((await runtimeOf(memory).storage.inspect({ check: true })).problems).toEqual([]);
});
