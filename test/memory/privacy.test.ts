import { Readable } from "node:stream";
import { MemorySaver } from "@langchain/langgraph";
import { describe, expect, test, vi } from "vitest";
import { seededRandom } from "../../bench/support/measure.js";
import { userNamespace } from "../../src/memory/index.js";
import { runtimeOf } from "../../src/open-memory.js";
import { scriptedModel } from "../support/scripted-model.js";
import { tempFile } from "../support/temp.js";
import {
  chatGraph,
  collect,
  DAY,
  filesHolding,
  gate,
  letterEmbeddings,
  proposing,
  said,
  setUp,
  texts,
} from "./support.js";

const chat = (memory, threadId: string, text: string, userId?: string) =>
  chatGraph(memory).invoke({ messages: [said(text)] }, { configurable: { thread_id: threadId }, context: { userId } });

describe("erase", () => {
  test("removes 250 facts and all else, leaves no byte of it, and spares other users", async () => {
    const options = { url: tempFile(), embeddings: letterEmbeddings, model: scriptedModel(proposing()), worker: false };
    const first = await setUp(options);
    const id = "quuxington@example.com";
    const [ann, other] = [first.memory.user(id), first.memory.user("bob")];
    for (let n = 0; n < 250; n++) {
      await ann.facts.add({ text: `zorblax ${n}`, key: `zorblax-key-${n % 200}` });
      if (n % 5 === 0) await other.facts.add({ text: `bobword ${n}` });
    }
    await ann.episodes.add({ title: "zorblax", lessons: ["zorblax lesson"] });
    await chat(first.memory, "owned", "zorblax", id);
    await chat(first.memory, "unowned", "zorblax");
    await chat(first.memory, "bobs", "bobword", "bob");
    await chat(first.memory, "nobodys", "bobword");
    for (const threadId of ["unowned", "bobs"]) await ann.record([said("zorblax ".repeat(2000))], { threadId });
    await other.record([said("bobword")], { threadId: "bobs" });
    await first.memory.store.put(userNamespace(id, "notes"), "n", { note: "zorblax" });
    await scriptedModel("zorblax", { cache: first.memory.cache.models() }).invoke("Hi");
    await ann.recall("zorblax");
    await first.memory.close();
    expect(filesHolding(options.url, "zorblax")).not.toEqual([]);

    const { memory } = await setUp(options);
    await memory.user(id).recall("zorblax");
    expect(await memory.user(id).erase()).toEqual({ facts: 250, episodes: 1, messages: 2, threads: 2, jobs: 2 });
    const leftovers = () => ["zorblax", "quuxington"].flatMap((text) => filesHolding(options.url, text));
    expect(leftovers()).toEqual([]);
    expect(await memory.user(id).recall("zorblax")).toEqual([]);
    expect(await memory.users()).toEqual(["bob"]);
    expect(await memory.user("bob").facts.list()).toHaveLength(50);
    expect((await memory.threads.list()).threads.map((thread) => thread.id).sort()).toEqual(["bobs", "nobodys"]);
    expect(await memory.user(id).erase()).toEqual({ facts: 0, episodes: 0, messages: 0, threads: 0, jobs: 0 });
    await memory.close();
    expect(leftovers()).toEqual([]);
  });

  test("reaches a saved index, and another memory that has it loaded does not save it again", async () => {
    const url = tempFile();
    const messages = Array.from({ length: 12_000 }, (_, n) => said(`zorblax number ${n}`));
    const other = await setUp({ url });
    await other.user.record(messages);
    await other.user.recall("zorblax");
    await other.memory.reindex();
    expect(filesHolding(url, "zorblax").filter((name) => name.includes("-index"))).not.toEqual([]);
    await other.user.record(messages);
    await other.user.recall("zorblax");
    await (await setUp({ url })).user.erase();
    await other.memory.close();
    expect(filesHolding(url, "zorblax")).toEqual([]);
  });

  test("reaches a thread without an owner whose messages were all forgotten", async () => {
    const { memory, user } = await setUp();
    await chat(memory, "t", "zorblax");
    await user.record([said("zorblax", "1")], { threadId: "t" });
    await user.messages.forget({ threadId: "t", messageId: "1" });
    expect((await user.erase()).threads).toBe(1);
  });

  test("reaches, as export does, the threads without an owner that name the user, and reads old ones once", async () => {
    const { memory } = await setUp();
    const run = (thread_id, { configurable, ...config }, saver = memory) =>
      chatGraph(saver).invoke({ messages: [said("Hi")] }, { ...config, configurable: { ...configurable, thread_id } });
    const exported = async (userId) => {
      const lines = (await collect(memory.user(userId).export())).map((line) => JSON.parse(line));
      return [...new Set(lines.flatMap((line) => line.threadId ?? []))];
    };
    // The release kept no index. It stored a later run's metadata only in that run's checkpoints.
    const { threadNames, storage, items } = runtimeOf(memory);
    memory.checkpointer.names = undefined;
    await memory.threads.create("old label", { metadata: { user_id: 42 } });
    for (const user_id of ["bob", "42", "cy"]) await run("old run", { metadata: { user_id } });
    memory.checkpointer.names = threadNames;
    expect(await exported("42")).toEqual(["old label", "old run"]);

    await run("run", { configurable: { user_id: "42" } });
    await memory.threads.fork("run", { to: "fork" });
    const other = { checkpointer: new MemorySaver() };
    const tuple = await memory.checkpointer.getTuple({ configurable: { thread_id: "run" } });
    await other.checkpointer.put({ configurable: { thread_id: "imported" } }, tuple.checkpoint, { user_id: "42" });
    await memory.threads.import(other.checkpointer);
    await memory.threads.create("handed over", { metadata: { user_id: "42" } });
    await memory.threads.update("handed over", { metadata: { user_id: "bob" } });
    await run("reused", { configurable: { user_id: "42" } });
    await memory.threads.delete("reused");
    await run("reused", {});

    const listed = vi.spyOn(storage.threads, "listThreads");
    expect((await memory.user("42").erase()).threads).toBe(5);
    expect(listed.mock.calls.map(([query]) => query.userId)).toEqual(["42"]);
    expect((await memory.threads.list()).threads.map(({ id }) => id).sort()).toEqual(["handed over", "reused"]);
    await memory.user("bob").erase();
    expect(await collect(items.scan(["mnemograph", "thread-names"]))).toMatchObject([{ key: "complete" }]);
  });

  test("is not undone by a job in flight, even when the same message id is recorded again", async () => {
    const call = gate();
    const { user } = await setUp({ model: scriptedModel([call.pass, proposing()]), worker: false });
    await user.record([said("I keep a zorblax", "1")]);
    const settling = user.settle();
    await call.reached;
    await user.erase();
    await user.record([said("Hello", "1")]);
    call.open(proposing({ text: "Keeps a zorblax" }));
    await settling;
    expect(await user.facts.list({ history: true })).toEqual([]);
  });

  test("is not undone by a consolidation in flight", async () => {
    const call = gate();
    const { memory, user } = await setUp({ model: scriptedModel(call.pass) });
    for (const text of ["Likes jazz", "She likes jazz"]) await user.facts.add({ text });
    const running = user.consolidate();
    await call.reached;
    await user.erase();
    call.open('{"same":[["g1a","g1b"]]}');
    await running;
    expect(await memory.users()).toEqual([]);
  });
});

describe("export and import", () => {
  async function exported() {
    const context = await setUp({ model: scriptedModel(proposing()), worker: false });
    const { memory, user, clock } = context;
    await user.facts.add({ text: "Oslo", key: "home", validFrom: "2023-01-01", pinned: true });
    await user.facts.add({ text: "Rome", key: "home", validFrom: "2020-01-01" });
    await user.facts.forget((await user.facts.add({ text: "Gone" })).id);
    await user.record([said("Remember: nul\0 half\ud83d \u2028 我住在北京 }", "m1")], { threadId: "t.1%" });
    await user.episodes.add({ title: "Deploy", events: ["Began"], lessons: ["Migrate first"] });
    clock.advance(DAY);
    await user.consolidate();
    await user.recall("Oslo");
    await memory.store.put(userNamespace(user.id, "notes", "work"), "n", JSON.parse('{"__proto__":1,"note":"tea"}'));
    for (const text of ["one", "two"]) await chat(memory, "t.1%", text, user.id);
    await memory.user("bob").facts.add({ text: "bobword" });
    await chat(memory, "bobs", "bobword", "bob");
    return { ...context, lines: await collect(user.export()) };
  }
  const historyOf = async (memory, threadId: string) =>
    collect(chatGraph(memory).getStateHistory({ configurable: { thread_id: threadId } }));

  test("lose nothing, include threads with their history, and are safe to repeat", async () => {
    const source = await exported();
    expect(source.lines.join()).not.toContain("bobword");
    const model = scriptedModel(proposing());
    const { memory, user, clock } = await setUp({ model, worker: false });
    clock.advance(5 * DAY);
    expect(await user.import(source.user.export())).toMatchObject({ facts: 4, episodes: 1, messages: 1, threads: 1 });
    expect(await collect(user.export())).toEqual(source.lines);
    expect(await user.import(source.lines)).toMatchObject({ facts: 0, episodes: 0, messages: 0, skipped: 6 });
    expect(await collect(user.export())).toEqual(source.lines);
    expect(await historyOf(memory, "t.1%")).toEqual(await historyOf(source.memory, "t.1%"));

    expect(await user.recall("北京")).toHaveLength(2);
    await user.facts.add({ text: "Lima", key: "home" });
    await user.facts.add({ text: "Migrate first" });
    expect(await user.facts.list()).toHaveLength(3);
    await user.settle();
    await user.import(source.lines);
    await user.settle();
    expect(model.calls).toHaveLength(1);
  });

  test("import reads a string, bare lines, and streams cut anywhere", async () => {
    const { lines } = await exported();
    const whole = lines.join("");
    const bytes = Buffer.from(`\ufeff${whole.replaceAll("\n", "\r\n")}`);
    const pieces = Array.from({ length: Math.ceil(bytes.length / 7) }, (_, n) => bytes.subarray(n * 7, n * 7 + 7));
    for (const source of [whole, whole.split("\n"), Readable.from(pieces), whole.split(/(?<=\})/)]) {
      const { user } = await setUp({ url: ":memory:" });
      await user.import(source);
      expect(await collect(user.export())).toEqual(lines);
    }
  });

  test("timelines with ties, edits and gaps come back as they were", async () => {
    const { memory } = await setUp({ url: ":memory:" });
    for (let seed = 1; seed <= 40; seed++) {
      const random = seededRandom(seed);
      const pick = (count: number) => Math.floor(random() * count);
      const [from, to] = [memory.user(`from ${seed}`), memory.user(`to ${seed}`)];
      for (let step = 0; step < 10; step++) {
        const { id } = await from.facts.add({ text: `v${pick(3)}`, key: "k", validFrom: pick(4) });
        if (pick(5) === 0) await from.facts.update(id, { validFrom: pick(4) });
        else if (pick(8) === 0) await from.facts.forget(id);
      }
      await to.import(from.export());
      expect(await to.facts.list({ history: true })).toEqual(await from.facts.list({ history: true }));
      await to.facts.add({ text: "late", key: "k", validFrom: pick(4) });
      for (const asOf of [0, 1, 2, 3]) expect((await to.facts.list({ asOf })).length).toBeLessThanOrEqual(1);
    }
  });

  test("an import joins the timelines that are there", async () => {
    const { lines } = await exported();
    const { user } = await setUp();
    await user.facts.add({ text: "Lima", key: "home", validFrom: "2021-01-01" });
    await user.import(lines);
    const home = async (asOf: string) => texts(await user.facts.list({ key: "home", asOf }));
    expect([await home("2020-06-01"), await home("2022-01-01"), await home("2024-01-01")]).toEqual([
      ["Rome"],
      ["Lima"],
      ["Oslo"],
    ]);
  });

  test("an import as another user leaves the first one's data alone", async () => {
    const { memory, user, lines } = await exported();
    const eve = memory.user("eve");
    const { renamedThreads } = await eve.import(lines);
    expect((await eve.import(lines)).renamedThreads).toEqual(renamedThreads);
    expect(await memory.threads.get(renamedThreads[0].to)).toMatchObject({ userId: "eve" });
    expect(await memory.threads.messages(renamedThreads[0].to)).toHaveLength(4);
    expect(await eve.erase()).toMatchObject({ facts: 4, threads: 1 });
    expect(await collect(user.export())).toEqual(lines);
  });

  test("a damaged export is refused before anything is written", async () => {
    const { lines } = await exported();
    const { memory, user } = await setUp();
    const edit = (index: number, change: object) =>
      lines.with(index, JSON.stringify({ ...JSON.parse(lines.at(index)), ...change }));
    const damaged = [
      ...["", 5, [{}], lines.slice(1), lines.slice(0, -1), lines.toSpliced(3, 1), [...lines, ...lines]],
      ...[lines.with(4, "secret\n"), edit(4, { value: "secret" }), edit(4, { key: "secret".repeat(999) })],
      edit(-2, { record: { type: "write", row: "secret" } }),
    ];
    for (const source of damaged) {
      await expect(user.import(source)).rejects.toMatchObject({
        code: "bad_request",
        message: expect.not.stringContaining("secret"),
      });
    }
    await expect(user.import(edit(0, { version: 99 }))).rejects.toMatchObject({ code: "not_supported" });
    expect([await memory.users(), (await memory.threads.list()).threads]).toEqual([[], []]);
  });
});
