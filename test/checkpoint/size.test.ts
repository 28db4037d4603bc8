import { randomBytes } from "node:crypto";
import { statSync } from "node:fs";
import { AIMessage, RemoveMessage } from "@langchain/core/messages";
import { Annotation, END, MessagesAnnotation, Send, START, StateGraph } from "@langchain/langgraph";
import { expect, test } from "vitest";
import { say, thread } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";

const noise = (length) => randomBytes(length / 2).toString("hex");

test.each(["the input", "a node"])(
  "a 1 MB field from %s, then 50 steps that change a counter, takes about 1 MB",
  async (source) => {
    const url = tempFile();
    const memory = await testMemory({ url });
    const document = noise(1_000_000);
    const graph = new StateGraph(Annotation.Root({ document: Annotation(), count: Annotation() }))
      .addNode("load", () => (source === "a node" ? { document } : {}))
      .addNode("step", ({ count }) => ({ count: count + 1 }))
      .addEdge(START, "load")
      .addEdge("load", "step")
      .addConditionalEdges("step", ({ count }) => (count < 50 ? "step" : END));
    const input = source === "a node" ? { count: 0 } : { count: 0, document };
    await graph.compile({ checkpointer: memory.checkpointer }).invoke(input, thread("t", { recursionLimit: 100 }));
    await memory.close();
    expect(statSync(url).size).toBeLessThan(1_250_000);
    expect((await (await testMemory({ url })).checkpointer.get(thread("t"))).channel_values).toMatchObject({
      document,
      count: 50,
    });
  },
);

const reply = () => ({ messages: [new AIMessage(noise(1000))] });
const oneNode = (schema, node) => new StateGraph(schema).addNode("node", node).addEdge(START, "node");
const withField = Annotation.Root({ messages: Annotation(), field: Annotation() });

const SHAPES = {
  "appended messages": oneNode(MessagesAnnotation, reply),
  "a sliding window": oneNode(MessagesAnnotation, ({ messages }) => ({
    messages: [...messages.slice(0, -60).map(({ id }) => new RemoveMessage({ id })), ...reply().messages],
  })),
  "a subgraph that takes and returns all messages": oneNode(
    MessagesAnnotation,
    oneNode(MessagesAnnotation, reply).compile(),
  ),
  "a Send that carries the whole state": new StateGraph(MessagesAnnotation)
    .addNode("node", reply)
    .addConditionalEdges(START, (state) => new Send("node", state)),
  "a list that a node returns whole": oneNode(withField, ({ field = [] }) => ({
    field: [...field, { text: noise(1000) }],
  })),
  "a growing map": oneNode(withField, ({ field }) => ({
    field: { files: { ...field?.files, [noise(8)]: noise(1000) } },
  })),
  "a growing text": oneNode(withField, ({ field = "" }) => ({ field: field + noise(1000) })),
};

test.each(Object.keys(SHAPES))("disk grows with what changed: %s", async (shape) => {
  const url = tempFile();
  const memory = await testMemory({ url });
  const graph = SHAPES[shape].compile({ checkpointer: memory.checkpointer });
  let last = {};
  for (let turn = 0; turn < 100; turn++) last = await graph.invoke(say("go"), thread("t"));
  await memory.close();
  // 100 KB of text. Storing the state even once a turn would take 3 MB or more.
  expect(statSync(url).size).toBeLessThan(1_300_000);
  const reopened = SHAPES[shape].compile({ checkpointer: (await testMemory({ url })).checkpointer });
  const { values } = await reopened.getState(thread("t"));
  expect([values.field, values.messages.map((message) => message.content)]).toEqual([
    last.field,
    last.messages.map((message) => message.content),
  ]);
});
