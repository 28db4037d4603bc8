// Calls beside a run that are no rivals of it: helper graphs, branches, answers, and calls that never begin.
import { Command, interrupt, Send, START, StateGraph } from "@langchain/langgraph";
import { afterAll, describe, expect, test } from "vitest";
import { runtimeOf } from "../../src/open-memory.js";
import { collect, thread } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { startPostgres } from "../support/postgres.js";
import { tempFile } from "../support/temp.js";
import { chain, gate, State, writes } from "./chains.js";

const postgres = await startPostgres({ fsync: "off" });
afterAll(postgres.close);

const waits = (slow, word) => () => slow.wait().then(writes(word));

describe.each([
  ["SQLite", tempFile],
  ["Postgres", () => postgres.newUrl()],
])("on %s", (_, newUrl) => {
  const open = (url = newUrl()) => testMemory({ url });

  test("a helper graph with another thread id brings back no thread that was erased or deleted", async () => {
    const memory = await open();
    for (const [when, remove] of [
      ["inside", () => memory.user("ann").erase()],
      ["inside", () => memory.threads.delete("side")],
      ["before", () => memory.user("ann").erase()],
    ]) {
      const at = (moment) => async () => {
        if (moment === when) await remove();
        return { log: [moment] };
      };
      const helper = chain(memory.checkpointer, [at("inside")]);
      const graph = chain(memory.checkpointer, [
        async (state) => helper.invoke({ ...state, ...(await at("before")()) }, thread("side")),
      ]);
      const run = graph.invoke({ log: ["private"] }, thread("t", { context: { userId: "ann" }, durability: "sync" }));
      await expect(run).rejects.toMatchObject({ code: "conflict" });
      expect(await memory.threads.get("side")).toBeUndefined();
    }
  });

  test("helper graphs share another thread with each other and with its own run", async () => {
    const { checkpointer } = await open();
    const slow = gate();
    const own = chain(checkpointer, [waits(slow, "own")]).invoke({}, thread("side"));
    await slow.reached;
    const helper = chain(checkpointer, [writes("a"), writes("b")]);
    const graph = chain(checkpointer, [() => helper.invoke({}, thread("side"))]);
    const results = await Promise.all(["t", "u"].map((id) => graph.invoke({}, thread(id))));
    slow.open();
    expect([...results, await own].map(({ log }) => log.join())).toEqual(["a,b", "a,b", "own"]);
  });

  test("parallel calls of a subgraph with its own history keep every checkpoint", async () => {
    const { checkpointer } = await open();
    const [put, saved] = [checkpointer.put.bind(checkpointer), []];
    checkpointer.put = async (config, checkpoint, ...rest) => {
      const at = await put(config, checkpoint, ...rest);
      saved.push([at, checkpoint.channel_values.log]);
      return at;
    };
    const inner = chain(true, [writes("i"), writes("j")]);
    const graph = new StateGraph(State)
      .addNode("worker", (state) => inner.invoke(state))
      .addConditionalEdges(START, () => [1, 2, 3].map((n) => new Send("worker", { log: [n] })))
      .compile({ checkpointer });
    for (const _ of [1, 2]) await graph.invoke({}, thread("t"));
    expect(saved.length).toBeGreaterThan(24);
    for (const [at, log] of saved) expect((await checkpointer.getTuple(at)).checkpoint.channel_values.log).toEqual(log);
  });

  test("a graph that a node does not wait for finishes after the next turn, and after a deletion", async () => {
    const { checkpointer, threads } = await open();
    const [slow, started] = [[gate(), gate()], []];
    const graph = chain(checkpointer, [
      () => {
        started.push(chain(undefined, [waits(slow[started.length], "title"), writes("done")]).invoke({}));
        return {};
      },
    ]);
    for (const _ of slow) await graph.invoke({}, thread("t"));
    slow[0].open();
    expect((await started[0]).log).toEqual(["title", "done"]);
    await threads.delete("t");
    slow[1].open();
    expect((await started[1]).log).toEqual(["title", "done"]);
    expect(await threads.get("t")).toBeUndefined();
  });

  test.each(["async", "exit"])("an answer given at the interrupt's event is kept (%s)", async (durability) => {
    const { checkpointer } = await open();
    const graph = chain(checkpointer, [writes("a"), writes("b"), () => ({ log: [interrupt("Sure?")] })]);
    const answers = {
      resume: (config) => graph.invoke(new Command({ resume: "yes" }), config),
      update: (config) => graph.updateState(config, { log: ["yes"] }, "n2"),
    };
    for (const [id, answer] of Object.entries(answers)) {
      for await (const event of await graph.stream({}, thread(id, { durability })))
        if (event.__interrupt__) await answer(thread(id));
      expect(await graph.getState(thread(id))).toMatchObject({ values: { log: ["a", "b", "yes"] }, next: [] });
    }
  });

  test("branches that updates made from the past run side by side, in any order", async () => {
    const graph = chain((await open()).checkpointer, [writes("a"), writes("b")]);
    for (const order of ["uvw", "wvu"]) {
      await graph.invoke({}, thread(order));
      const [, past] = await collect(graph.getStateHistory(thread(order)));
      const branches = {};
      for (const word of "uvw") branches[word] = await graph.updateState(past.config, { log: [word] });
      const results = await Promise.all([...order].map((word) => graph.invoke(null, branches[word])));
      expect(results.map(({ log }) => log.join())).toEqual([...order].map((word) => `a,${word},b`));
    }
  });

  test("a call that is rejected or stopped before it begins leaves the live run alone", async () => {
    const url = newUrl();
    const [here, there] = [await open(url), await open(url)];
    const [slow, stop] = [gate(), new AbortController()];
    const graphOf = ({ checkpointer }) => chain(checkpointer, [waits(slow, "reply")]);
    const live = graphOf(here).invoke({ log: ["in"] }, thread("t", { durability: "sync" }));
    await slow.reached;
    for (const memory of [here, there]) {
      await expect(graphOf(memory).invoke(new Command({}), thread("t"))).rejects.toThrow("empty Command");
      await expect(graphOf(memory).invoke({}, thread("t", { signal: AbortSignal.abort() }))).rejects.toThrow("abort");
      await memory.checkpointer.idle();
    }
    const { threads } = runtimeOf(there).storage;
    const claim = threads.claimThread.bind(threads);
    threads.claimThread = (...given) => {
      stop.abort();
      return claim(...given);
    };
    await expect(graphOf(there).invoke({}, thread("t", { signal: stop.signal }))).rejects.toThrow("abort");
    await there.checkpointer.idle();
    slow.open();
    expect((await live).log).toEqual(["in", "reply"]);
  });
});
