// Each probe runs in a process of its own, on the release or on today's source, and prints its result as JSON.
import { setTimeout as sleep } from "node:timers/promises";
import { createMemoryAgent, type Memory, type MemoryOptions, openMemory, userNamespace } from "../../src/index.js";
import { ScriptedModel } from "../../src/testing/scripted-model.js";
import { countingPool } from "../../test/support/sent.js";
import { median, timed } from "../support/measure.js";
import { prose } from "../support/prose.js";

const USER = "user-7";
const MESSAGES_PER_THREAD = 1000;
const DAY_MS = 86_400_000;
const text = prose(1);

const exchange = (count: number): { role: string; content: string }[] =>
  Array.from({ length: count }, (_, n) => ({ role: n % 2 ? "assistant" : "user", content: text.message() }));

async function using<T>(options: MemoryOptions, work: (memory: Memory) => Promise<T>): Promise<T> {
  const memory = await openMemory(options);
  try {
    return await work(memory);
  } finally {
    await memory.close();
  }
}

/** How long `work` took, and the longest time for which no timer could run, until shortly after it. */
async function watched(work: () => Promise<unknown>, afterMs = 5): Promise<{ took: number; block: number }> {
  let [last, block] = [performance.now(), 0];
  const timer = setInterval(() => {
    block = Math.max(block, performance.now() - last);
    last = performance.now();
  }, 1);
  const took = await timed(work);
  await sleep(afterMs);
  clearInterval(timer);
  return { took, block };
}

async function samples(count: number, work: () => Promise<unknown>): Promise<number[]> {
  const times: number[] = [];
  while (times.length < count) times.push(await timed(work));
  return times;
}

function talk(memory: Memory): () => Promise<unknown> {
  const model = new ScriptedModel(() => {
    model.calls.length = 0;
    return text.message();
  });
  const agent = createMemoryAgent({ memory, model });
  const config = { configurable: { thread_id: crypto.randomUUID() }, context: { userId: USER } };
  return () => agent.invoke({ messages: [{ role: "user", content: `${text.message()} ${text.question()}` }] }, config);
}

async function addFacts(memory: Memory): Promise<void> {
  for (let n = 0; n < 30; n++) await memory.user(USER).facts.add({ text: text.message() });
}

const PROBES = {
  /** Each has two messages, and a note that expires in a day. */
  addUsers: (url: string, count: string) =>
    using({ url }, async (memory) => {
      for (let n = 0; n < Number(count); n++) {
        await memory.user(`user-${n}`).record(exchange(2), { threadId: `thread-${n}` });
        await memory.store.put(userNamespace(`user-${n}`, "notes"), "note", { text: text.message() }, undefined, {
          ttl: 24 * 60,
        });
      }
      await addFacts(memory);
    }),

  addMessages: (url: string, count: string) =>
    using({ url }, async (memory) => {
      for (let n = 0; n < Number(count); n += MESSAGES_PER_THREAD)
        await memory.user(USER).record(exchange(MESSAGES_PER_THREAD), { threadId: `thread-${n}` });
      await addFacts(memory);
    }),

  open: (url: string) => using({ url }, async () => true),

  pages: (url: string) =>
    using({ url }, async (memory) => ({
      users: median(await samples(15, () => memory.users({ limit: 50, after: "user-15" }))),
      namespaces: median(await samples(15, () => memory.store.listNamespaces({ limit: 50 }))),
    })),

  erase: (url: string) => using({ url }, (memory) => watched(() => memory.user(USER).erase())),

  eraseWithoutRewrite: (url: string) =>
    using({ url }, (memory) => watched(() => memory.user(USER).erase({ rewrite: false }))),

  forget: (url: string) =>
    using({ url }, async (memory) => {
      const { facts } = memory.user(USER);
      const { id } = await facts.add({ text: "Keeps a spare key under the blue pot" });
      return watched(() => facts.forget(id));
    }),

  async sweep(url: string) {
    await PROBES.open(url);
    return watched(() => using({ url, clock: () => new Date(Date.now() + 2 * DAY_MS) }, async () => {}));
  },

  /** The wait afterwards covers the saving of the index. */
  searchEveryone: (url: string) =>
    using({ url }, (memory) => watched(() => memory.store.search([], { query: text.question() }), 1000)),

  searchOne: (url: string) =>
    using({ url }, (memory) => watched(() => memory.user(USER).context({ query: text.question() }), 1000)),

  firstContext: (url: string) =>
    using({ url }, (memory) => timed(() => memory.user(USER).context({ query: text.question() }))),

  /** Statements sent in a turn: the median of 20, after 5. Extraction is on, and left to a worker elsewhere. */
  async trips(url: string) {
    const { pool, sent } = countingPool(url);
    const schema = new URL(url).searchParams.get("schema") as string;
    const counts = await using({ pool, schema, model: new ScriptedModel("{}"), worker: false }, async (memory) => {
      const turn = talk(memory);
      const counts: number[] = [];
      for (sent.length = 0; counts.length < 25; sent.length = 0) {
        await turn();
        counts.push(sent.length);
      }
      return counts;
    });
    await pool.end();
    return median(counts.slice(5));
  },

  /** Another user's turns come first, so that turn 50 is not slowed by code that has yet to be compiled. */
  async turns(url: string, count: string) {
    await using({ url: ":memory:" }, (memory) => samples(100, talk(memory)));
    const times = await using({ url }, (memory) => samples(Number(count) + 10, talk(memory)));
    return { early: median(times.slice(40, 60)), late: median(times.slice(-20)) };
  },
};

export type Probes = typeof PROBES;

const [name, url = "", count = ""] = process.argv.slice(2);
console.log(JSON.stringify((await PROBES[name as keyof Probes](url, count)) ?? null));
