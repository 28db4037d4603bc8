import { Annotation, START, StateGraph } from "@langchain/langgraph";
import { uuid6 } from "@langchain/langgraph-checkpoint";
import Database from "better-sqlite3";
import { expect, test } from "vitest";
import { runtimeOf } from "../../src/open-memory.js";
import { collect, thread } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";

const State = Annotation.Root({ log: Annotation({ reducer: (all, more) => all.concat(more), default: () => [] }) });

/** A thread of `steps` checkpoints. Every seventh has a write that is stored as a patch on the next checkpoint. */
async function fill(checkpointer, id, steps) {
  let config = thread(id);
  for (let step = 1; step <= steps; step++) {
    const bulk = step % 7 === 0 ? `${step} `.repeat(9000) : "";
    if (step > 1)
      await checkpointer.putWrites(
        config,
        [
          ["bulk", bulk],
          ["delta", step],
        ],
        "task",
      );
    const state = { channel_values: { bulk }, channel_versions: { bulk: step, delta: step }, versions_seen: {} };
    config = await checkpointer.put(
      config,
      { v: 4, id: uuid6(step), ts: new Date().toISOString(), ...state },
      { source: "loop", step, parents: {} },
    );
  }
}

test("a long thread is pruned in several steps, and is whole after each", async () => {
  const memory = await testMemory();
  await fill(memory.checkpointer, "t", 900);
  const { threads } = runtimeOf(memory).storage;
  const rewrite = threads.rewrite;
  const lengths = [];
  threads.rewrite = async (...given) => {
    const done = await rewrite(...given);
    const { delta } = await memory.checkpointer.getDeltaChannelHistory({ config: thread("t"), channels: ["delta"] });
    lengths.push(done && delta.writes.length);
    return done;
  };
  expect(await memory.threads.prune({ keepLast: 2 })).toEqual({ threads: 1, checkpoints: 898 });
  expect(lengths).toEqual([899, 899, 899]);
});

test("what a cut-off deletion left is hidden, joins no new thread, and goes with the next deletion", async () => {
  const url = tempFile();
  const first = await testMemory({ url });
  await fill(first.checkpointer, "t", 3);
  const db = new Database(url);
  db.exec("INSERT INTO deleted_threads SELECT key FROM threads; DELETE FROM threads");
  await fill(first.checkpointer, "t", 600);
  expect(await collect(first.checkpointer.list(thread("t")))).toHaveLength(600);
  await first.threads.delete("t");
  const count = (table) => db.prepare(`SELECT count(*) FROM ${table}`).pluck().get();
  expect(["checkpoints", "writes", "deleted_threads"].map(count)).toEqual([0, 0, 0]);
  db.close();
});

test.each([1, 2, 3, 4, 5])(
  "the oldest of %i kept checkpoints replays as before, with a subgraph that has a history",
  async (keepLast) => {
    const { checkpointer, threads } = await testMemory({ url: ":memory:" });
    const counter = new StateGraph(
      Annotation.Root({ calls: Annotation({ reducer: (a, b) => a + b, default: () => 0 }) }),
    )
      .addNode("count", () => ({ calls: 1 }))
      .addEdge(START, "count")
      .compile({ checkpointer: true });
    const graph = new StateGraph(State)
      .addNode("call", async () => ({ log: [(await counter.invoke({ calls: 0 })).calls] }))
      .addEdge(START, "call")
      .compile({ checkpointer });
    const replays = [];
    for (const id of ["whole", "pruned"]) {
      for (const _ of [1, 2, 3]) await graph.invoke({}, thread(id));
      await graph.updateState(thread(id), { log: ["edit"] }, START);
      const { config } = (await collect(graph.getStateHistory(thread(id))))[keepLast - 1];
      if (id === "pruned") expect((await threads.prune({ threadId: id, keepLast })).checkpoints).toBeGreaterThan(5);
      replays.push((await graph.invoke(null, config)).log);
    }
    expect(replays[1]).toEqual(replays[0]);
  },
);
