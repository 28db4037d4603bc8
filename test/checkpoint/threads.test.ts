import { statSync } from "node:fs";
import { Annotation, Command, interrupt, MessagesAnnotation, START, StateGraph } from "@langchain/langgraph";
import { describe, expect, test, vi } from "vitest";
import { collect, echoGraph, say, texts, thread } from "../support/graphs.js";
import { testClock, testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";

const as = (userId) => ({ context: { userId } });
const ids = (page) => page.threads.map(({ id }) => id);

test("fields written by different nodes are all there after a reopen", async () => {
  const url = tempFile();
  const build = ({ checkpointer }) =>
    new StateGraph(Annotation.Root({ ...MessagesAnnotation.spec, count: Annotation() }))
      .addNode("a", () => say("from a"))
      .addNode("b", () => ({ count: 1 }))
      .addEdge(START, "a")
      .addEdge("a", "b")
      .compile({ checkpointer });
  const first = await testMemory({ url });
  await build(first).invoke(say("hi"), thread("t"));
  await first.close();
  const { values } = await build(await testMemory({ url })).getState(thread("t"));
  expect([texts(values.messages), values.count]).toEqual([["hi", "from a"], 1]);
});

test("history is filtered by a custom metadata key, and pages past its own page size", async () => {
  const graph = echoGraph((await testMemory()).checkpointer);
  for (let turn = 0; turn < 80; turn++)
    await graph.invoke(say(`${turn}`), thread("t", { metadata: { turn, "odd.key": turn % 2 === 1 } }));
  const history = (options) => collect(graph.getStateHistory(thread("t"), options));
  expect((await history({ filter: { turn: 1 } })).map(({ values }) => values.messages.length)).toEqual([4, 3, 2]);
  expect(await history({ filter: { "odd.key": true, source: "input" } })).toHaveLength(40);
  expect(await history({ filter: { turn: "1" } })).toEqual([]);
  const all = await history();
  expect(all.map(({ metadata }) => metadata.step)).toEqual(Array.from({ length: 240 }, (_, index) => 238 - index));
  expect((await history({ before: all[10].config, limit: 2 })).map(({ config }) => config)).toEqual([
    all[11].config,
    all[12].config,
  ]);
});

test("threads are listed in pages, by user, age and metadata", async () => {
  const clock = testClock();
  const { checkpointer, threads } = await testMemory({ clock });
  for (const [id, user] of [
    ["a", "ann"],
    ["b", "anna"],
    ["c", "ann"],
    ["d", undefined],
  ]) {
    await echoGraph(checkpointer).invoke(say("hi"), thread(id, { ...as(user), metadata: { first: id === "a" } }));
    clock.advance(1000);
  }
  const page = await threads.list({ limit: 3 });
  const rest = await threads.list({ limit: 3, cursor: page.cursor });
  expect([ids(page), ids(rest), rest.cursor]).toEqual([["d", "c", "b"], ["a"], undefined]);
  expect(ids(await threads.list({ userId: "ann" }))).toEqual(["c", "a"]);
  expect(ids(await threads.list({ updatedBefore: page.threads[1].updatedAt }))).toEqual(["b", "a"]);
  await threads.update("c", { metadata: { first: true } });
  expect(ids(await threads.list({ metadata: { first: true } }))).toEqual(["c", "a"]);
  await expect(threads.list({ cursor: "nonsense" })).rejects.toMatchObject({ code: "bad_request" });
});

test("a thread belongs to the first user who runs it", async () => {
  const { checkpointer, threads } = await testMemory();
  const before = vi.fn();
  const graph = echoGraph(checkpointer, { before });
  await graph.invoke(say("mine"), thread("t", as("ann")));
  await expect(graph.invoke(say("theirs"), thread("t", as("bob")))).rejects.toMatchObject({ code: "auth" });
  await expect(collect(checkpointer.list(thread("t", as("bob"))))).rejects.toMatchObject({ code: "auth" });
  await expect(threads.create("t")).rejects.toMatchObject({ code: "auth" });
  expect(before).toHaveBeenCalledTimes(1);
  expect(texts(await threads.messages("t"))).toEqual(["mine", "re: mine"]);
});

describe.each([false, true])("with a delta channel: %s", (delta) => {
  async function talked(url = tempFile()) {
    const memory = await testMemory({ url });
    const graph = echoGraph(memory.checkpointer, { delta });
    for (const text of ["one", "two", "three"]) await graph.invoke(say(text), thread("t", as("ann")));
    return { ...memory, graph, history: await collect(graph.getStateHistory(thread("t"))) };
  }

  test("a fork from the past goes its own way", async () => {
    const { threads, graph, history } = await talked();
    const checkpointId = history[4].config.configurable.checkpoint_id;
    expect(await threads.fork("t", { checkpointId, to: "f" })).toMatchObject({ id: "f", userId: "ann" });
    await threads.delete("t");
    expect(texts((await graph.getState(thread("f"))).values.messages)).toEqual(["one", "re: one", "two"]);
    expect(texts((await graph.invoke(say("other"), thread("f"))).messages).slice(2)).toEqual([
      "two",
      "other",
      "re: other",
    ]);
    await expect(threads.fork("f", { to: "f" })).rejects.toMatchObject({ code: "conflict" });
    await expect(threads.fork("f", { checkpointId: "none" })).rejects.toMatchObject({ code: "not_found" });
    await expect(threads.messages("t")).rejects.toMatchObject({ code: "not_found" });
  });

  test("pruning to one checkpoint, again and again, keeps the whole state", async () => {
    const { threads, graph } = await talked();
    expect(await threads.prune({ keepLast: 1 })).toEqual({ threads: 1, checkpoints: 8 });
    await graph.invoke(say("four"), thread("t"));
    await threads.prune({ keepLast: 1 });
    expect(await threads.prune({ keepLast: 1 })).toEqual({ threads: 0, checkpoints: 0 });
    expect(await collect(graph.getStateHistory(thread("t")))).toHaveLength(1);
    const expected = ["one", "two", "three", "four"].flatMap((text) => [text, `re: ${text}`]);
    expect(texts((await graph.getState(thread("t"))).values.messages)).toEqual(expected);
    expect(texts(await threads.messages((await threads.fork("t")).id))).toEqual(expected);
  });

  test("pruning beside a running conversation loses nothing", async () => {
    const url = tempFile();
    const { graph, threads } = await talked(url);
    const other = await testMemory({ url });
    let talking = true;
    const pruning = (async () => {
      while (talking) await other.threads.prune({ keepLast: 1 }).then(() => new Promise(setImmediate));
    })();
    for (let turn = 0; turn < 40; turn++)
      await graph.invoke(say(`${turn}`), thread("t")).then(() => new Promise(setImmediate));
    talking = false;
    await pruning;
    expect(await threads.messages("t")).toHaveLength(86);
  });
});

test("pruning by age keeps what is newer, and always the newest", async () => {
  const { checkpointer, threads } = await testMemory();
  for (const year of [2020, 2021, 2022, 2023]) {
    const parent = await checkpointer.getTuple(thread("t"));
    const checkpoint = {
      v: 4,
      id: `${year}`,
      ts: `${year}-01-01T00:00:00Z`,
      channel_values: { year },
      channel_versions: {},
      versions_seen: {},
    };
    await checkpointer.put(parent?.config ?? thread("t"), checkpoint, { source: "loop", step: 0, parents: {} }, {});
  }
  const left = async (options) =>
    threads
      .prune(options)
      .then(async () => (await collect(checkpointer.list(thread("t")))).map((tuple) => tuple.checkpoint.id));
  expect(await left({ olderThan: new Date("2030"), keepLast: 3 })).toEqual(["2023", "2022", "2021"]);
  expect(await left({ olderThan: new Date("2022") })).toEqual(["2023", "2022"]);
  expect(await left({ olderThan: new Date("2030") })).toEqual(["2023"]);
  for (const bad of [{}, { keepLast: 0 }, { olderThan: "soon" }])
    await expect(threads.prune(bad)).rejects.toMatchObject({ code: "bad_request" });
});

test("pruning frees space, drops finished subgraphs and keeps a pending interrupt in one", async () => {
  const url = tempFile();
  const memory = await testMemory({ url });
  const prepared = vi.fn(() => say("x".repeat(2000)));
  const inner = new StateGraph(MessagesAnnotation)
    .addNode("prepare", prepared)
    .addNode("ask", () => say(interrupt("sure?")))
    .addEdge(START, "prepare")
    .addEdge("prepare", "ask");
  const build = ({ checkpointer }) =>
    new StateGraph(MessagesAnnotation)
      .addNode("inner", inner.compile())
      .addEdge(START, "inner")
      .compile({ checkpointer });
  for (let turn = 0; turn < 30; turn++) {
    if (turn > 0) await build(memory).invoke(new Command({ resume: "yes" }), thread("t"));
    await build(memory).invoke(say("go"), thread("t"));
  }
  await memory.close();
  const before = statSync(url).size;
  const reopened = await testMemory({ url });
  await reopened.threads.prune({ keepLast: 1 });
  expect(statSync(url).size).toBeLessThan(before * 0.7);
  expect(await collect(reopened.checkpointer.list(thread("t")))).toHaveLength(2);
  expect((await build(reopened).getState(thread("t"))).tasks[0].interrupts).toMatchObject([{ value: "sure?" }]);
  const { messages } = await build(reopened).invoke(new Command({ resume: "last" }), thread("t"));
  expect([messages.length, messages.at(-1).content, prepared.mock.calls.length]).toEqual([90, "last", 30]);
});

test("idle threads expire, by call or by option", async () => {
  const clock = testClock();
  const url = tempFile();
  const { checkpointer, threads } = await testMemory({ url, clock });
  for (const id of ["old", "revived", "new", "revived"]) {
    await echoGraph(checkpointer).invoke(say("hi"), thread(id));
    clock.advance(1000);
  }
  expect(await threads.expire({ idleMs: 2500 })).toEqual({ threads: 1 });
  expect(ids(await threads.list())).toEqual(["revived", "new"]);
  expect(ids(await (await testMemory({ url, clock, threads: { ttlMs: 1500 } })).threads.list())).toEqual(["revived"]);
});

test("a run in flight does not bring a deleted thread back", async () => {
  const { checkpointer, threads } = await testMemory();
  const graph = echoGraph(checkpointer, { before: () => threads.delete("t") });
  await expect(graph.invoke(say("hi"), thread("t", { durability: "sync" }))).rejects.toMatchObject({
    code: "conflict",
  });
  expect(await threads.get("t")).toBeUndefined();
});

test("a thread id that is missing or too long is refused by name", async () => {
  const graph = echoGraph((await testMemory()).checkpointer);
  for (const config of [{}, thread("x".repeat(2000))]) {
    await expect(graph.invoke(say("hi"), config)).rejects.toMatchObject({
      code: "bad_request",
      message: expect.stringContaining("thread_id"),
    });
  }
});
