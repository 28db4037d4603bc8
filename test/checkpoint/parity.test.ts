import { AIMessage, HumanMessage } from "@langchain/core/messages";
import {
  Command,
  DeltaChannel,
  END,
  entrypoint,
  getPreviousState,
  interrupt,
  MemorySaver,
  MessagesAnnotation,
  Overwrite,
  Send,
  START,
  StateGraph,
  task,
} from "@langchain/langgraph";
import { describe, expect, test } from "vitest";
import { collect, say, texts, thread } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";

const chat = () => new StateGraph(MessagesAnnotation);
const reply = (text) => ({ messages: [new AIMessage(text)] });
const oneNode = (node) => chat().addNode("node", node).addEdge(START, "node");
const seen = ({ messages }) => reply(`saw ${messages.length}`);

/** Each gets a function that gives a checkpointer: for ours, newly opened and perhaps pruned. */
const SCENARIOS = {
  async "updates, copies and an end"(saver, config) {
    const graph = async () => oneNode(seen).compile({ checkpointer: await saver() });
    await (await graph()).updateState(config, say("before any run"));
    await (await graph()).invoke(say("one"), config);
    await (await graph()).updateState(config, undefined, "__copy__");
    await (await graph()).bulkUpdateState(config, [
      { updates: [{ values: say("a"), asNode: START }] },
      { updates: [{ values: null, asNode: END }] },
    ]);
    return texts((await (await graph()).invoke(new Command({ update: say("b"), goto: "node" }), config)).messages);
  },
  async "parallel subgraphs that each interrupt"(saver, config) {
    const inner = oneNode(oneNode(({ messages }) => reply(`${interrupt(messages[0].content)}`)).compile()).compile();
    const builder = chat()
      .addNode("inner", inner)
      .addConditionalEdges(START, () => ["x", "y"].map((text) => new Send("inner", say(text.repeat(2000)))));
    const graph = async () => builder.compile({ checkpointer: await saver() });
    let state = await (await graph()).invoke(say("go"), config);
    for (const { id, value } of state.__interrupt__)
      state = await (await graph()).invoke(new Command({ resume: { [id]: value[0] } }), config);
    return texts(state.messages).sort();
  },
  async "a subgraph with a history of its own"(saver, config) {
    const inner = oneNode(seen).compile({ checkpointer: true });
    const builder = oneNode(async () => reply((await inner.invoke(say("inner"))).messages.at(-1).content));
    let state = {};
    for (const text of "abc") state = await builder.compile({ checkpointer: await saver() }).invoke(say(text), config);
    return texts(state.messages);
  },
  async "a failure beside finished work, then a resume"(saver, config) {
    const calls = { good: 0, bad: 0 };
    const builder = chat()
      .addNode("good", () => reply(`good ${++calls.good}`))
      .addNode("bad", async () => {
        await new Promise((resolve) => setTimeout(resolve, 20));
        if (++calls.bad === 1) throw new Error("boom");
        return reply("bad");
      })
      .addEdge(START, "good")
      .addEdge(START, "bad");
    await expect(builder.compile({ checkpointer: await saver() }).invoke(say("go"), config)).rejects.toThrow("boom");
    return texts((await builder.compile({ checkpointer: await saver() }).invoke(null, config)).messages);
  },
  async "the functional API"(saver, config) {
    let calls = 0;
    const count = task("count", async () => ++calls);
    const flow = async () =>
      entrypoint({ name: "flow", checkpointer: await saver() }, async () => [
        getPreviousState(),
        await count(),
        interrupt("?"),
        await count(),
      ]);
    const results = [];
    for (const answer of "ab") {
      await (await flow()).invoke({}, config);
      results.push(await (await flow()).invoke(new Command({ resume: answer }), config));
    }
    return JSON.stringify(results);
  },
  async "a delta channel with snapshots and overwrites"(saver, config) {
    const log = new DeltaChannel((list, writes) => [...list, ...writes.flat()], { snapshotFrequency: 5 });
    const builder = new StateGraph({ channels: { log } })
      .addNode("node", ({ log }) => ({ log: log.at(-1) === 7 ? new Overwrite(["reset"]) : [`after ${log.length}`] }))
      .addEdge(START, "node");
    const results = [];
    for (let turn = 0; turn < 12; turn++)
      results.push(await builder.compile({ checkpointer: await saver() }).invoke({ log: [turn] }, config));
    return results;
  },
  async "static interrupts, with a message changed in place"(saver, config) {
    const builder = oneNode(({ messages }) => {
      messages[0].content += "!";
      return seen({ messages });
    });
    const graph = async () => builder.compile({ checkpointer: await saver(), interruptBefore: ["node"] });
    for (const text of "ab") {
      await (await graph()).invoke({ messages: [new HumanMessage(text)] }, config);
      await (await graph()).invoke(null, config);
    }
    const [newest] = await collect((await graph()).getStateHistory(config, { limit: 1 }));
    return texts(newest.values.messages);
  },
};

describe.each(["async", "sync", "exit"])("with durability %s", (durability) => {
  test.each(Object.keys(SCENARIOS))("%s goes as on MemorySaver, reopened and pruned between calls", async (name) => {
    const config = thread("t", { durability });
    const reference = new MemorySaver();
    const expected = await SCENARIOS[name](async () => reference, config);
    for (const prune of [false, true]) {
      const url = tempFile();
      const reopen = async () => {
        const memory = await testMemory({ url });
        if (prune) await memory.threads.prune({ keepLast: 1 });
        return memory.checkpointer;
      };
      expect(await SCENARIOS[name](reopen, config)).toEqual(expected);
    }
  });
});
