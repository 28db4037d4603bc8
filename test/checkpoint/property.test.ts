import { AIMessage, HumanMessage, RemoveMessage, ToolMessage } from "@langchain/core/messages";
import {
  Annotation,
  Command,
  interrupt,
  MemorySaver,
  MessagesAnnotation,
  MessagesDeltaValue,
  Send,
  START,
  StateGraph,
  StateSchema,
} from "@langchain/langgraph";
import { uuid6 } from "@langchain/langgraph-checkpoint";
import { expect, test } from "vitest";
import { seededRandom } from "../../bench/support/measure.js";
import { collect, thread } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";

const seeds = (count) => Array.from({ length: Number(process.env.SEEDS ?? count) }, (_, index) => index + 1);

function dice(seed) {
  const random = seededRandom(seed);
  const below = (bound) => Math.floor(random() * bound);
  const pick = (options) => options[below(options.length)];
  const text = () =>
    pick(["a", "é", "\0", "\ud83d", "😀", '["from",', "long "]).repeat(pick([1, 3, 90, 400, 4000])) + below(9);
  return { below, pick, text };
}

/** Everything about a value, key order included, written without the code under test. */
function describeValue(value) {
  if (typeof value !== "object" || value === null)
    return `${typeof value}:${Object.is(value, -0) ? "-0" : String(value)}`;
  if (value instanceof Date) return `Date:${value.getTime()}`;
  const entries = Symbol.iterator in value ? [...value].entries() : Object.entries(value);
  const kept = [...entries].filter(([key]) => key !== "lc_kwargs");
  return `${Object.getPrototypeOf(value).constructor.name}{${kept.map(([key, inner]) => `${key}=${describeValue(inner)}`)}}`;
}

function generator(seed) {
  const { below, pick, text } = dice(seed);
  const key = () => pick(["a", "b", "c", "d", "id", "7", "2", "messages", "notes", "constructor", "toString", "$"]);
  const message = () =>
    pick([
      () => new HumanMessage({ id: `m${below(500)}`, content: text() }),
      () => new AIMessage({ content: text(), tool_calls: [{ id: "c", name: "f", args: { x: text() } }] }),
      () => new ToolMessage({ id: `m${below(500)}`, content: text(), tool_call_id: "c" }),
    ])();
  const value = (depth = 0) =>
    pick([
      text,
      message,
      () => pick([0, -0, 1.5, Number.NaN, null, undefined, true, 10n ** 20n]),
      () =>
        pick([new Date(below(1e9)), new Set([text()]), new Map([[below(3), text()]]), new Uint8Array([below(256)])]),
      () => Array.from({ length: depth > 1 ? 0 : below(6) }, () => value(depth + 1)),
      () => Object.fromEntries(Array.from({ length: depth > 1 ? 0 : below(5) }, () => [key(), value(depth + 1)])),
    ])();
  const mutate = (target) => {
    if (Array.isArray(target)) {
      const at = below(target.length);
      pick([
        () => target.push(message(), value()),
        () => target.push(message()),
        () => target.splice(at, below(3)),
        () => target.splice(at, 0, value()),
        () => target.shift(),
        () => target.reverse(),
        () => target.push(target[at]),
        () => mutate(target[at]),
      ])();
    } else if (target?.lc_serializable) target.content = pick([`${target.content}!`, text(), `!${target.content}`]);
    else if (typeof target === "object" && target !== null && Object.getPrototypeOf(target) === Object.prototype) {
      const name = key();
      const old = Object.hasOwn(target, name) ? target[name] : undefined;
      pick([
        () => Object.assign(target, { [name]: value() }),
        () => delete target[name],
        () => delete target[name] && Object.assign(target, { [name]: old }),
        () => mutate(old),
      ])();
    }
  };
  return { below, pick, value, mutate };
}

test.each(seeds(12))("random changes, forks, prunes and reopenings read back as written (seed %i)", async (seed) => {
  const { below, pick, value, mutate } = generator(seed);
  const url = tempFile();
  const processes = [await testMemory({ url }), await testMemory({ url })];
  let reference = [];
  const at = ({ ns, id }) => ({ configurable: { thread_id: "t", checkpoint_ns: ns, checkpoint_id: id } });
  const summary = (tuple) => ({
    values: describeValue(tuple.checkpoint.channel_values),
    step: tuple.metadata.step,
    parent: tuple.parentConfig?.configurable.checkpoint_id,
    writes: tuple.pendingWrites.map(([, , written]) => describeValue(written)),
  });

  for (let step = 0; step < 120; step++) {
    const { checkpointer, threads } = pick(processes);
    const ns = pick(["", "", "", "sub:1", "sub:1|inner:2"]);
    const known = reference.filter((entry) => entry.ns === ns);
    const parent = below(6) === 0 ? pick(known) : known.at(-1);
    const start = parent ?? reference.at(-1);
    const tuple = start && (await checkpointer.getTuple(at(start)));
    if (start) expect(summary(tuple)).toEqual(start.summary);
    const state = tuple?.checkpoint.channel_values ?? { messages: [], notes: {} };
    for (let change = below(5); change > 0; change--) mutate(pick([state.messages, state.messages, state.notes]));
    state.__start__ = pick([undefined, { messages: [...state.messages] }, value()]);

    const overwrites = parent && below(12) === 0;
    const entry = overwrites ? parent : { ns, id: uuid6(step), summary: { parent: parent?.id, writes: [] } };
    Object.assign(entry.summary, { values: describeValue(state), step });
    const checkpoint = {
      v: 4,
      id: entry.id,
      ts: new Date().toISOString(),
      channel_values: state,
      channel_versions: {},
      versions_seen: {},
    };
    const saving = checkpointer.put(
      at({ ns, id: entry.summary.parent }),
      checkpoint,
      { source: "loop", step, parents: {} },
      {},
    );
    // The caller's objects are its own again as soon as the call returns.
    mutate(state.messages);
    await saving;
    if (!overwrites) reference.push(entry);
    if (below(2) === 0) {
      const written = pick([state.messages, state, value()]);
      entry.summary.writes.push(describeValue(written));
      await checkpointer.putWrites(at(entry), [["messages", written]], `task-${1000 + step}`);
    }

    if (below(25) === 0) {
      const keepLast = 1 + below(12);
      await threads.prune({ keepLast });
      reference = reference.filter(
        (one, index) => reference.slice(index).filter((other) => other.ns === one.ns).length <= keepLast,
      );
      for (const { summary } of reference)
        if (!reference.some(({ id }) => id === summary.parent)) summary.parent = undefined;
    }
    if (below(20) === 0) {
      await processes.shift().close();
      processes.push(await testMemory({ url }));
    }
  }
  const history = await collect((await testMemory({ url })).checkpointer.list(thread("t")));
  expect(history.map(summary)).toEqual(reference.map((entry) => entry.summary).reverse());
});

function busyGraph(checkpointer, delta) {
  const schema = delta
    ? new StateSchema({ messages: MessagesDeltaValue })
    : Annotation.Root({ ...MessagesAnnotation.spec });
  const reply = (state, suffix) =>
    new AIMessage({ id: `${state.messages.at(-1).id}${suffix}`, content: `saw ${state.messages.length}` });
  const inner = new StateGraph(schema)
    .addNode("ask", (state) => ({
      messages: [new AIMessage({ id: `${state.messages.at(-1).id}?`, content: interrupt("ok?") })],
    }))
    .addEdge(START, "ask")
    .compile();
  return new StateGraph(schema)
    .addNode("append", (state) => ({ messages: [reply(state, "+")] }))
    .addNode("edit", (state) => ({
      messages: [new HumanMessage({ id: state.messages[0].id, content: `${state.messages[0].content}*` })],
    }))
    .addNode("remove", (state) => ({ messages: state.messages.slice(1, 3).map(({ id }) => new RemoveMessage({ id })) }))
    .addNode("inner", inner)
    .addConditionalEdges(START, (state) => {
      const route = state.messages.at(-1).name;
      return route === "send" ? [new Send("append", state)] : route;
    })
    .compile({ checkpointer });
}

test.each(seeds(4))("a real graph behaves as it does on MemorySaver (seed %i)", async (seed) => {
  const { below, pick, text } = dice(seed);
  const delta = seed % 2 === 0;
  const url = tempFile();
  const reference = busyGraph(new MemorySaver(), delta);
  let memory = await testMemory({ url });
  const contents = ({ messages = [] }) => messages.map(({ id, content }) => [id, content]);
  const history = (graph, limit) => collect(graph.getStateHistory(thread("t"), { limit }));
  const disturb = async () => {
    if (below(4) === 0) await memory.threads.prune({ keepLast: 1 + below(7) });
    if (below(4) > 0) return;
    await memory.close();
    memory = await testMemory({ url });
  };

  for (let turn = 0; turn < 30; turn++) {
    const ours = () => busyGraph(memory.checkpointer, delta);
    const fields = {
      id: `u${turn}`,
      content: text(),
      name: pick(["append", "append", "edit", "remove", "send", "inner"]),
    };
    const durability = pick(["async", "async", "sync", "exit"]);
    const past = below(6) === 0 ? below((await history(ours(), 6)).length) : 0;
    const run = async (graph) => {
      const { configurable } = past > 0 ? (await history(graph, 6))[past].config : thread("t");
      return contents(await graph.invoke({ messages: [new HumanMessage(fields)] }, { configurable, durability }));
    };
    expect(await run(ours())).toEqual(await run(reference));
    await disturb();
    if (fields.name === "inner") {
      const resume = async (graph) =>
        contents(await graph.invoke(new Command({ resume: "yes" }), thread("t", { durability })));
      expect(await resume(ours())).toEqual(await resume(reference));
    }
    const kept = await history(ours(), 4);
    const shown = (states) => states.map((state) => [contents(state.values), state.next]);
    expect(shown(kept)).toEqual(shown(await history(reference, kept.length)));
  }
});
