import { AIMessage } from "@langchain/core/messages";
import { entrypoint, interrupt, MessagesAnnotation, Send, START, StateGraph, task } from "@langchain/langgraph";
import { install } from "@sinonjs/fake-timers";
import Database from "better-sqlite3";
import { afterAll, expect, onTestFinished, test, vi } from "vitest";
import { runtimeOf } from "../../src/open-memory.js";
import { collect, echoGraph, say, texts, thread } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { startPostgres } from "../support/postgres.js";
import { tempFile } from "../support/temp.js";
import { chain, gate, State, writes } from "./chains.js";

const postgres = await startPostgres({ fsync: "off" });
afterAll(postgres.close);

test.each([false, true])(
  "a run or an update that names a missing checkpoint is not_found (delta: %s)",
  async (delta) => {
    const { checkpointer, threads } = await testMemory();
    const graph = echoGraph(checkpointer, { delta });
    await graph.invoke(say("one"), thread("t"));
    const { config } = await graph.getState(thread("t"));
    await graph.invoke(say("two"), thread("t"));
    await threads.prune({ keepLast: 1 });
    const elsewhere = { configurable: { ...config.configurable, thread_id: "new" } };
    for (const call of [
      () => graph.invoke(say("edited"), config),
      () => graph.invoke(null, config),
      () => graph.invoke(say("edited"), elsewhere),
      () => graph.updateState(config, say("edited")),
      () => graph.updateState(config, say("edited"), "__input__"),
    ])
      await expect(call()).rejects.toMatchObject({ code: "not_found" });
    expect(await threads.get("new")).toBeUndefined();
    await graph.updateState(thread("t"), undefined, "__copy__");
    expect(texts(await threads.messages("t"))).toEqual(["one", "re: one", "two", "re: two"]);
  },
);

test("a node may read its thread with its own config, and may start a run on another", async () => {
  const { checkpointer } = await testMemory();
  const other = chain(checkpointer, [writes("other")]);
  const graph = chain(checkpointer, [
    async (_, config) => {
      await graph.getState({ ...config, configurable: { thread_id: "t" } });
      return other.invoke({}, { ...config, configurable: { thread_id: "u" } });
    },
    writes("end"),
  ]);
  expect((await graph.invoke({}, thread("t"))).log).toEqual(["other", "end"]);
});

test("runs from the same past checkpoint go side by side", async () => {
  const graph = echoGraph((await testMemory()).checkpointer, { delta: true });
  await graph.invoke(say("one"), thread("t"));
  const { config } = await graph.getState(thread("t"));
  await graph.invoke(say("two"), thread("t"));
  const results = await Promise.all(["a", "b"].map((text) => graph.invoke(say(text), config)));
  expect(results.map(({ messages }) => texts(messages).join())).toEqual(["one,re: one,a,re: a", "one,re: one,b,re: b"]);
});

test("erasing a user refuses their first run, though it has saved nothing yet", async () => {
  const memory = await testMemory();
  const graph = echoGraph(memory.checkpointer, { before: () => memory.user("ann").erase() });
  const run = graph.invoke(say("private"), thread("t", { context: { userId: "ann" }, durability: "exit" }));
  await expect(run).rejects.toMatchObject({ code: "conflict" });
  expect((await memory.threads.list()).threads).toEqual([]);
});

test.each(["async", "exit"])(
  "a stopped run keeps its finished steps, and the next one follows them (%s)",
  async (durability) => {
    const { checkpointer } = await testMemory({ url: postgres.newUrl() });
    const [stop, slow] = [new AbortController(), gate()];
    const last = async ({ log }) => (log.includes("second") ? {} : slow.wait());
    const graph = chain(checkpointer, [writes("a"), writes("b"), writes("c"), last]);
    const stopped = graph.invoke({ log: ["first"] }, thread("t", { signal: stop.signal, durability }));
    await slow.reached;
    stop.abort();
    await expect(stopped).rejects.toThrow();
    expect((await graph.invoke({ log: ["second"] }, thread("t"))).log.join()).toBe("first,a,b,c,second,a,b,c");
  },
);

test("an update from a clock that is behind becomes the newest checkpoint", async () => {
  const graph = chain((await testMemory()).checkpointer, [writes("reply")]);
  await graph.invoke({}, thread("t"));
  const behind = vi.spyOn(Date, "now").mockReturnValue(Date.now() - 60_000);
  const config = await graph.updateState(thread("t"), { log: ["edit"] }).finally(() => behind.mockRestore());
  expect(await graph.getState(thread("t"))).toMatchObject({ config, values: { log: ["reply", "edit"] } });
});

test("each finished task is stored before the next one starts, though no tick ends between them", async () => {
  const url = tempFile();
  const { checkpointer } = await testMemory({ url });
  const db = new Database(url, { readonly: true });
  onTestFinished(() => db.close());
  const stored = db.prepare("SELECT count(*) FROM writes WHERE data LIKE '%finished%'").pluck();
  const seen = [];
  const work = () => {
    seen.push(stored.get());
    return { log: ["finished"] };
  };
  const step = task("step", work);
  const job = entrypoint({ name: "job", checkpointer }, async () => {
    for (let n = 0; n < 3; n++) await step();
  });
  await job.invoke({}, thread("tasks"));
  await chain(checkpointer, [work, work, work]).invoke({}, thread("chain"));
  expect(seen).toEqual([0, 1, 2, 3, 4, 5]);
});

test("a run ends under fake timers", async () => {
  const graph = chain((await testMemory()).checkpointer, [writes("a"), () => interrupt("Sure?")]);
  const clock = install({
    now: Date.now(),
    toFake: ["nextTick", "queueMicrotask", "setImmediate", "setTimeout", "Date"],
  });
  try {
    for (const _ of [1, 2]) expect(await graph.invoke({}, thread("t"))).toHaveProperty("__interrupt__");
  } finally {
    clock.runAll();
    clock.uninstall();
  }
});

test("the saves of parallel subgraphs overlap on Postgres", async () => {
  const memory = await testMemory({ url: postgres.newUrl() });
  const { threads } = runtimeOf(memory).storage;
  const add = threads.addCheckpoint;
  let [running, most] = [0, 0];
  threads.addCheckpoint = (...given) => {
    most = Math.max(most, ++running);
    return add(...given).finally(() => running--);
  };
  const graph = new StateGraph(State)
    .addNode("worker", chain(undefined, [writes(1)]))
    .addConditionalEdges(START, () => [0, 1, 2, 3, 4, 5].map(() => new Send("worker", {})))
    .compile({ checkpointer: memory.checkpointer });
  expect((await graph.invoke({}, thread("t"))).log).toHaveLength(6);
  expect(most).toBeGreaterThan(2);
});

test("in batches, steps share a save, the history is the same, and a refusal is still told", async () => {
  const memory = await testMemory({ url: postgres.newUrl() });
  const { checkpointer } = memory;
  const { threads } = runtimeOf(memory).storage;
  const add = threads.addCheckpoint;
  let saves = 0;
  threads.addCheckpoint = (...given) => ++saves && add(...given);
  const reply = (text) => () => ({ messages: [new AIMessage(text)] });
  const inPlace = ({ messages }) => {
    messages[0].content += "!";
    return {};
  };
  const graph = chain(
    checkpointer,
    [reply("a"), (_, config) => checkpointer.confirm(config), reply("b"), inPlace],
    MessagesAnnotation,
  );
  const history = async (id) =>
    (await collect(graph.getStateHistory(thread(id)))).map(({ values }) => texts(values.messages));
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => vi.useRealTimers());
  for (const text of ["one", "two"]) await checkpointer.inBatches("t", () => graph.invoke(say(text), thread("t")));
  expect(saves).toBe(4);
  vi.useRealTimers();
  for (const text of ["one", "two"]) await graph.invoke(say(text), thread("plain", { durability: "sync" }));
  expect(await history("t")).toEqual(await history("plain"));

  const deleting = chain(
    checkpointer,
    [async () => void (await memory.threads.delete("t")), reply("late")],
    MessagesAnnotation,
  );
  await expect(checkpointer.inBatches("t", () => deleting.invoke(say("three"), thread("t")))).rejects.toMatchObject({
    code: "conflict",
  });
  expect(await memory.threads.get("t")).toBeUndefined();
});
