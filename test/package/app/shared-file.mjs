// One of several processes on a file, each of which may have another SQLite driver.
import { openMemory } from "mnemograph";

const [url, task, argument] = process.argv.slice(2);
const memory = await openMemory({ url });
const { store, threads } = memory;
const count = async () => (await store.get(["shared"], "count"))?.value.count ?? 0;

const tasks = {
  async add() {
    for (let turn = 0; turn < Number(argument); turn++)
      await threads.withLock("count", async () => store.put(["shared"], "count", { count: (await count()) + 1 }));
  },
  count,
  hold: () =>
    threads.withLock("held", () => {
      console.log("holding");
      return new Promise(() => setInterval(() => undefined, 1000));
    }),
  take: () => threads.withLock("held", async () => "taken", { timeoutMs: 0 }).catch((error) => error.code),
  /** The filler makes the file large enough to be rewritten in a thread. */
  async erase() {
    let threadsStarted = 0;
    process.on("worker", () => threadsStarted++);
    for (let key = 0; key < 30; key++) await store.put(["filler"], String(key), { text: "x".repeat(100_000) }, false);
    await memory.user("ann").facts.add({ text: argument });
    await memory.user("ann").erase();
    return threadsStarted;
  },
  async import() {
    await threads.import(argument);
    return (await threads.list()).threads.map(({ id }) => id).sort();
  },
};
console.log(JSON.stringify(await tasks[task]()));
await memory.close();
