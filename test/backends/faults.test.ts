import { readdirSync, utimesSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { createModel } from "../../src/models/index.js";
import { runtimeOf } from "../../src/open-memory.js";
import { GRACE_MS, LEASE_MS } from "../../src/storage/network/leases.js";
import { openStorage } from "../../src/storage/registry.js";
import { batch, checkpointRow, itemRow } from "../../src/testing/conformance/samples.js";
import { latch } from "../agent/support.js";
import { child } from "../support/child.js";
import { collect, texts } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { openaiServer } from "../support/openai-server.js";
import { PASSWORD, startPostgres } from "../support/postgres.js";
import { factsReply, isExtraction, newestOf } from "../support/providers.js";
import { hasRedis, startRedis } from "../support/redis.js";
import { scriptedModel } from "../support/scripted-model.js";
import { tempFile } from "../support/temp.js";
import { faultyLink } from "./faulty-link.js";

const postgres = await startPostgres();
const redis = hasRedis() ? await startRedis() : undefined;
afterAll(() => Promise.all([postgres.close(), redis?.close()]));

const script = (path: string) => new URL(path, import.meta.url);
const PATIENTLY = { timeout: 60_000, interval: 20 };

async function linkedStorage(url: string) {
  const link = await faultyLink(url);
  const storage = await openStorage(link.url);
  onTestFinished(() => storage.close());
  return { link, storage };
}

/** Four processes that write turns to one thread, messages of one user and items of one namespace. */
function startLoad(options: object) {
  const outcomes = [];
  const workers = ["a", "b", "c", "d"].map((name) =>
    child(script("./children/load.ts"), [name, JSON.stringify(options)]),
  );
  const reading = workers.map(async ({ lines }) => {
    for await (const line of lines) outcomes.push(JSON.parse(line));
  });
  return {
    outcomes,
    /** Resolves once every process has had a new write of every kind acknowledged. */
    async progress() {
      const from = outcomes.length;
      const kinds = () => outcomes.slice(from).flatMap(({ name, kind, failure }) => (failure ? [] : name + kind));
      await vi.waitUntil(() => new Set(kinds()).size === 12, PATIENTLY);
    },
    async stop() {
      for (const worker of workers) worker.send("stop");
      await Promise.all(reading);
      expect(await Promise.all(workers.map(async ({ exited }) => (await exited)[0]))).toEqual([0, 0, 0, 0]);
    },
  };
}

const homes = [
  { name: "Postgres", server: postgres, options: (url) => ({ url }) },
  ...(redis
    ? [{ name: "Redis", server: redis, options: (url) => ({ url: postgres.newUrl(), threads: { url } }) }]
    : []),
];

describe.each(homes)("$name", ({ server, options }) => {
  it("loses and doubles nothing that four processes were told is written, through cuts and crashes", async () => {
    const link = await faultyLink(server.newUrl());
    const settings = options(link.url);
    const load = startLoad(settings);
    await load.progress();
    for (let cuts = 0; cuts < 30; cuts++) await sleep(30).then(link.cut);
    await load.progress();
    await server.crash();
    await server.start();
    await load.progress();
    // Short faults are ridden out. A long one is reported.
    await server.crash();
    const failed = load.outcomes.length;
    await vi
      .waitUntil(() => load.outcomes.slice(failed).some(({ failure }) => failure), PATIENTLY)
      .finally(server.start);
    await load.progress();
    await load.stop();

    for (const { failure } of load.outcomes.filter(({ failure }) => failure)) {
      expect(failure).toMatchObject({
        code: expect.stringMatching(/^(unavailable|transient_network)$/),
        retryable: true,
      });
      expect(failure.message).not.toContain(PASSWORD);
    }
    const memory = await testMemory(settings);
    const items = await collect(runtimeOf(memory).items.scan([]));
    const thread = texts(await memory.threads.messages("shared"));
    const stored = [...thread, ...items.flatMap((item) => item.value.text ?? [])];
    const present = new Set(stored);
    expect(stored).toHaveLength(present.size);
    const acknowledged = load.outcomes.filter(({ failure }) => !failure);
    const expected = acknowledged.flatMap(({ kind, text }) => (kind === "turn" ? [text, `re: ${text}`] : [text]));
    expect(expected.filter((text) => !present.has(text))).toEqual([]);
    expect((await runtimeOf(memory).storage.inspect({ check: true })).problems).toEqual([]);
  });

  it("keeps a live holder's lock through a cut, and frees a dead one's", async () => {
    const link = await faultyLink(server.newUrl());
    const settings = options(link.url);
    const holder = child(script("./children/hold.ts"), [JSON.stringify(settings)]);
    expect(await holder.next()).toBe("held");
    const { threads } = await testMemory(settings);
    const take = (timeoutMs: number) => threads.withLock("t", () => "taken", { timeoutMs });
    link.cut();
    await expect(take(GRACE_MS + 1_000)).rejects.toMatchObject({ code: "conflict" });
    await holder.kill();
    expect(await take(LEASE_MS / 2)).toBe("taken");
  });

  it("lets a process end that never closes its memory", async () => {
    const holder = child(script("./children/hold.ts"), [JSON.stringify(options(server.newUrl()))]);
    expect(await holder.next()).toBe("held");
    await sleep(700);
    holder.send("release");
    expect(await holder.exited).toEqual([0, null]);
  });

  it("gives the first outcome of a change to a thread whose reply was lost", async () => {
    const { link, storage } = await linkedStorage(server.newUrl());
    const { threads, locks } = storage;
    // Redis must know the scripts already, or it would refuse the request in place of carrying it out.
    await threads.addCheckpoint("other", checkpointRow("1"), { now: 1 });
    await threads.deleteThread("other");
    await locks.tryAcquire("other");
    const add = () => threads.addCheckpoint("fragile", checkpointRow("1"), { now: 1, head: null });
    expect(await link.losingReply("fragile", add)).toBe("added");
    expect(await add()).toBe("overtaken");
    expect(await link.losingReply("fragile", () => threads.deleteThread("fragile"))).toBe(true);
    expect(await link.losingReply("fragile", () => locks.tryAcquire("fragile"))).toBeDefined();
  });

  it("takes one round trip to read a checkpoint, and one for each write", async () => {
    const { link, storage } = await linkedStorage(server.newUrl());
    const step = async (id: string) => {
      await storage.threads.addCheckpoint("t", checkpointRow(id), { now: 1 });
      await storage.threads.addWrites("t", [], { now: 1, create: false });
      await storage.threads.readCheckpoint("t", "");
      return link.requests();
    };
    const warm = await step("1");
    expect((await step("2")) - warm).toBe(3);
  });
});

it("applies a guarded write once when its reply is lost, and returns its result", async () => {
  const { link, storage } = await linkedStorage(postgres.newUrl());
  const create = batch({ guards: [{ namespace: "a.", expected: null }], puts: [itemRow("a.", "fragile")] });
  expect(await link.losingReply("fragile", () => storage.items.write(create))).toEqual({ ids: [1], deleted: 0 });
  await link.losingReply("fragile", () => storage.items.write(batch({ puts: [itemRow("a.", "fragile")] })));
  expect(await storage.items.scopes("")).toMatchObject([{ version: 2 }]);
  expect(await link.losingReply("delete_prefix", () => storage.items.deletePrefix("a."))).toBe(1);

  const job = { kind: "extract", key: "k", owner: null, payload: "{}" };
  await storage.jobs.enqueue(job, 0);
  await link.losingReply("enqueue_job", () => storage.jobs.enqueue(job, 0));
  expect(await storage.jobs.list()).toHaveLength(1);
});

it("finishes the job of a worker that is killed in the middle of it, once, under load", async () => {
  const fact = { action: "add", text: "Plays the violin", source: "m1", category: "fact", importance: 0.5 };
  const answer = JSON.stringify({ facts: [{ ...fact, replaces: null, when: null, until: null }] });
  const api = await openaiServer((_request, call) => ({ text: answer, delayMs: call === 0 ? 600_000 : 0 }));
  for (const [name, value] of Object.entries(api.env)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  const url = postgres.newUrl();
  const startWorker = () => child(script("../../src/cli/main.ts"), ["worker", "--db", url]);
  const load = startLoad({ url });
  const first = startWorker();
  const memory = await testMemory({ url, model: scriptedModel([]), worker: false, extraction: { delayMs: 0 } });
  const { jobs } = runtimeOf(memory).storage;
  await load.progress();

  await memory.user("bob").record([{ role: "user", content: "I play the violin" }], { threadId: "t" });
  await vi.waitUntil(() => api.requests.length === 1, PATIENTLY);
  expect(await jobs.list()).toMatchObject([{ state: "running", attempts: 1 }]);
  await first.kill();
  startWorker();
  await vi.waitUntil(async () => (await jobs.list()).length === 0, PATIENTLY);
  await load.stop();
  expect(await memory.user("bob").facts.list()).toMatchObject([{ text: "Plays the violin" }]);
  expect(api.requests).toHaveLength(2);
  expect(load.outcomes.filter(({ failure }) => failure)).toEqual([]);
});

describe("extraction in a function that is frozen after its reply", () => {
  const factsOf = async (memory, user) => (await memory.user(user).facts.list()).map(({ text }) => text);
  const homes = {
    SQLite: {
      newUrl: tempFile,
      waitOutLease(url) {
        const then = new Date(Date.now() - LEASE_MS - 1000);
        for (const name of readdirSync(dirname(url)).filter((name) => name.includes("-holder-")))
          utimesSync(join(dirname(url), name), then, then);
      },
    },
    Postgres: {
      newUrl: postgres.newUrl,
      async waitOutLease(url) {
        const schema = new URL(url).searchParams.get("schema");
        await postgres.query(`UPDATE ${schema}.job SET started_on = started_on - interval '${LEASE_MS} ms'`);
        // Silence is counted from the server's start, which is recent here, so a lapsed lease is stood in for by none.
        await postgres.query(`DELETE FROM ${schema}.locks`);
      },
    },
  };

  it.each(Object.keys(homes))("is finished once, by the function or by another process, on %s", async (name) => {
    const url = homes[name].newUrl();
    const [asked, thawed] = [latch(), latch()];
    let extractions = 0;
    const server = await openaiServer(async (request) => {
      if (!isExtraction(request)) return "Noted.";
      if (++extractions !== 3) return factsReply(request, "Keeps bees");
      asked.open();
      await thawed.opened;
      return factsReply(request, "A late answer");
    });
    const at = { baseUrl: server.baseUrl, apiKey: server.apiKey };
    const other = await testMemory({ url, model: await createModel("openai:gpt-4o-mini", at), worker: false });
    const instance = child(script("./children/function.ts"), [url, JSON.stringify(at)]);
    const pid = Number(await instance.next());
    const invoke = async (userId, settles) => {
      process.kill(pid, "SIGCONT");
      instance.send(JSON.stringify({ userId, settles, text: "I keep bees" }));
      expect(await instance.next()).toBe("replied");
    };

    // The platform waits for settle.
    await invoke("ann", true);
    expect(await instance.next()).toBe('{"unfinished":[]}');
    process.kill(pid, "SIGSTOP");
    expect(await factsOf(other, "ann")).toEqual(["Keeps bees"]);

    // It does not wait: the thread is free, and the job is stored.
    await invoke("bob", false);
    process.kill(pid, "SIGSTOP");
    await other.threads.withLock("bob", () => {}, { timeoutMs: 0 });
    expect(await other.settle({ onlyDue: true })).toEqual({ unfinished: [{ userId: "bob", threadId: "bob" }] });
    await runtimeOf(other).storage.jobs.expedite();
    expect(await other.settle({ onlyDue: true })).toEqual({ unfinished: [] });
    expect(await factsOf(other, "bob")).toEqual(["Keeps bees"]);

    // It is frozen with the job and the user's lock in hand, and thaws after another has done the work.
    await invoke("cy", true);
    await asked.opened;
    process.kill(pid, "SIGSTOP");
    expect((await other.settle({ onlyDue: true })).unfinished).toHaveLength(1);
    await homes[name].waitOutLease(url);
    expect(await other.settle({ signal: AbortSignal.timeout(LEASE_MS / 2) })).toEqual({ unfinished: [] });
    process.kill(pid, "SIGCONT");
    thawed.open();
    expect(await instance.next()).toBe('{"unfinished":[]}');
    expect(await factsOf(other, "cy")).toEqual(["Keeps bees"]);

    await invoke("di", false);
    await instance.kill();
    await other.settle();
    expect([await factsOf(other, "di"), extractions]).toEqual([["Keeps bees"], 5]);
  });

  it("leaves no job in hand when settle ends, whether it is done or is stopped", async () => {
    const [asked, stop] = [latch(), new AbortController()];
    const server = await openaiServer((request) => {
      if (newestOf(request).includes("hangs")) asked.open();
      const delayMs = newestOf(request).includes("hangs") ? 60_000 : newestOf(request).includes("slow") ? 600 : 0;
      return { text: '{"facts":[]}', delayMs };
    });
    const model = await createModel("openai:gpt-4o-mini", { baseUrl: server.baseUrl, apiKey: server.apiKey });
    const memory = await testMemory({ model, worker: false, extraction: { delayMs: 0 } });
    const say = (user, content) => memory.user(user).record([{ role: "user", content }]);
    const states = async () => (await runtimeOf(memory).storage.jobs.list()).map(({ state }) => state);
    await say("bob", "I keep slow bees");
    await say("ann", "I keep bees");
    await memory.user("ann").settle();
    expect(await states()).toEqual([]);

    await say("ann", "My model hangs");
    void asked.opened.then(() => stop.abort());
    await expect(memory.settle({ signal: stop.signal })).rejects.toMatchObject({ code: "cancelled" });
    expect(await states()).toEqual(["waiting"]);
  });
});
