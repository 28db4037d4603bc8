import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import { readFileSync, statSync } from "node:fs";
import { runInNewContext } from "node:vm";
import * as lc from "@langchain/core/messages";
import { PromptTemplate } from "@langchain/core/prompts";
import { Annotation, START, StateGraph } from "@langchain/langgraph";
import { MemorySaver } from "@langchain/langgraph-checkpoint";
import Database from "better-sqlite3";
import { expect, test } from "vitest";
import { echoGraph, say, texts, thread } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";

const holder = (checkpointer) =>
  new StateGraph(Annotation.Root({ value: Annotation() }))
    .addNode("idle", () => ({}))
    .addEdge(START, "idle")
    .compile({ checkpointer });

async function throughReopen(value, options = {}) {
  const url = tempFile();
  const first = await testMemory({ url, ...options });
  await holder(first.checkpointer).invoke({ value }, thread("t"));
  await first.close();
  return (await holder((await testMemory({ url, ...options })).checkpointer).getState(thread("t"))).values.value;
}

test("values from another realm, as structuredClone gives in Jest, come back whole", async () => {
  const value = () => [new Date(5), new Map([["a", new Set([1])]]), /a+/g, new Uint8Array([7]).buffer, new Error("no")];
  expect(await throughReopen(runInNewContext(`(${value})()`))).toStrictEqual(value());
});

test("types that JSON lacks come back whole", async () => {
  const value = () => ({
    date: new Date("2024-02-29T12:00:00.123Z"),
    big: -(2n ** 80n),
    map: new Map([[{ key: 1 }, new Set([new Date(0)])]]),
    bytes: [
      new Uint8Array([0, 255]),
      Buffer.from("abc"),
      new Float32Array([0.5, 2]).subarray(1),
      new Uint8Array([7]).buffer,
    ],
    numbers: [Number.NaN, Number.NEGATIVE_INFINITY, -0],
    absent: undefined,
    pattern: /a+\//giu,
    link: new URL("https://example.com/a?b"),
    lookalikes: [
      { $: "date", value: 0 },
      { lc: 1, type: "constructor", id: ["x"], kwargs: {} },
      JSON.parse('{"__proto__":{"a":1}}'),
    ],
  });
  expect(await throughReopen(value())).toStrictEqual(value());
});

test("every message type comes back whole", async () => {
  const call = { id: "c1", name: "f", args: { at: new Date(5) }, type: "tool_call" };
  const usage_metadata = { input_tokens: 1, output_tokens: 2, total_tokens: 3 };
  const messages = [
    new lc.HumanMessage({ id: "1", name: "ann", content: [{ type: "image_url", image_url: { url: "data:," } }] }),
    new lc.AIMessage({
      content: "",
      tool_calls: [call],
      invalid_tool_calls: [{ args: "{" }],
      usage_metadata,
      response_metadata: { a: 1 },
    }),
    new lc.AIMessage({ contentBlocks: [{ type: "reasoning", reasoning: "hm" }], tool_calls: [call] }),
    new lc.ToolMessage({
      content: "x",
      tool_call_id: "c1",
      status: "error",
      artifact: new Map([[1, 2]]),
      metadata: { b: 2 },
    }),
    new lc.SystemMessage({ content: "s", additional_kwargs: { c: 3 } }),
    new lc.ChatMessage("c", "critic"),
    new lc.FunctionMessage({ content: "f", name: "f" }),
    new lc.RemoveMessage({ id: "1" }),
    new lc.AIMessageChunk({ content: "a", tool_call_chunks: [{ id: "c", name: "f", args: '{"a":', index: 0 }] }),
    new lc.HumanMessageChunk("h"),
    new lc.SystemMessageChunk("s"),
    new lc.ToolMessageChunk({ content: "t", tool_call_id: "c" }),
    new lc.ChatMessageChunk({ content: "c", role: "critic" }),
    new lc.FunctionMessageChunk({ content: "f", name: "f" }),
  ];
  const fields = (list) => list.map(({ lc_kwargs: _, ...rest }, index) => [list[index].constructor, rest]);
  const restored = await throughReopen(messages);
  expect(fields(restored)).toEqual(fields(messages));
  expect(restored[1].toDict().data).toMatchObject({ tool_calls: [{ id: "c1" }], usage_metadata });
});

test("other objects come back as LangGraph's serialiser gives them", async () => {
  class Point {
    x = 1;
  }
  const loop = { name: "loop" };
  loop.self = loop;
  const restored = await throughReopen([
    new Point(),
    loop,
    PromptTemplate.fromTemplate("Hi {name}"),
    new RangeError("far"),
  ]);
  expect(restored.slice(0, 2)).toStrictEqual([{ x: 1 }, { name: "loop", self: "[Circular]" }]);
  expect(await restored[2].format({ name: "Ann" })).toBe("Hi Ann");
  expect(restored[3]).toMatchObject({ name: "RangeError", message: "far" });
});

test("state nested past the limit is refused by name", async () => {
  const deep = Array.from({ length: 600 }).reduce((inner) => [inner], []);
  await expect(throughReopen(deep)).rejects.toMatchObject({
    code: "bad_request",
    message: expect.stringContaining("nested"),
  });
});

test("NUL and half an emoji survive in messages, metadata and ids", async () => {
  const odd = "a\0b\ud83d%00";
  const url = tempFile();
  await echoGraph((await testMemory({ url })).checkpointer).invoke(
    say(odd),
    thread(odd, { metadata: { odd }, context: { userId: odd } }),
  );
  const memory = await testMemory({ url });
  const state = await echoGraph(memory.checkpointer).getState(thread(odd));
  expect([texts(state.values.messages), state.metadata.odd]).toEqual([[odd, `re: ${odd}`], odd]);
  expect((await memory.threads.list({ userId: odd })).threads).toMatchObject([
    { id: odd, userId: odd, metadata: { odd } },
  ]);
});

test("callers never share an object with the cache", async () => {
  const { checkpointer } = await testMemory();
  const result = await holder(checkpointer).invoke(
    { value: { list: [new Date(1)], bytes: new Uint8Array(1) } },
    thread("t"),
  );
  const read = async () => (await checkpointer.get(thread("t"))).channel_values.value;
  for (const value of [result.value, await read()]) {
    value.list[0].setTime(2);
    value.list.push("more");
    value.bytes[0] = 9;
  }
  expect(await read()).toEqual({ list: [new Date(1)], bytes: new Uint8Array(1) });
});

function encrypting(key) {
  const plain = new MemorySaver().serde;
  return {
    async dumpsTyped(value) {
      const [type, bytes] = await plain.dumpsTyped(value);
      const iv = randomBytes(16);
      return [type, Buffer.concat([iv, createCipheriv("aes-256-ctr", key, iv).update(bytes)])];
    },
    loadsTyped: (type, data) =>
      plain.loadsTyped(type, createDecipheriv("aes-256-ctr", key, data.subarray(0, 16)).update(data.subarray(16))),
  };
}

test("an encrypting serialiser sees every value, and growth stays linear across reopenings", async () => {
  const url = tempFile();
  const serde = encrypting(randomBytes(32));
  const sizes = [];
  for (let round = 0; round < 4; round++) {
    const memory = await testMemory({ url, serde });
    for (let turn = 0; turn < 15; turn++) {
      await echoGraph(memory.checkpointer).invoke(
        say("classified ".repeat(100)),
        thread("t", { metadata: { tag: "classified" } }),
      );
    }
    expect(await memory.threads.messages("t")).toHaveLength(30 * (round + 1));
    await memory.close();
    sizes.push(statSync(url).size);
  }
  expect(readFileSync(url).includes("classified")).toBe(false);
  expect(sizes[3] - sizes[2]).toBeLessThan(sizes[0] * 1.2);
  await expect((await testMemory({ url })).threads.messages("t")).rejects.toMatchObject({
    code: "corrupt_data",
    message: expect.stringContaining("serialiser"),
  });
});

test("a serialiser can bring back a class of the user's", async () => {
  class Money {
    #cents;
    constructor(cents) {
      this.#cents = cents;
    }
    get cents() {
      return this.#cents;
    }
  }
  const serde = {
    dumpsTyped: async (value) =>
      value instanceof Money
        ? ["money", new Uint8Array([value.cents])]
        : ["json", Buffer.from(JSON.stringify(value ?? null))],
    loadsTyped: async (type, data) =>
      type === "money" ? new Money(data[0]) : JSON.parse(Buffer.from(data).toString()),
  };
  expect((await throughReopen([new Money(1), new Money(2)], { serde })).map((money) => money.cents)).toEqual([1, 2]);
});

test.each([
  ["broken JSON", "substr(data, 1, length(data) - 9)", /its state/],
  ["an unknown type", `replace(data, '"$":"ai"', '"$":"alien"')`, /channel "messages"/],
])("a stored value with %s gets an error that names it, and stays as it is", async (_, damage, part) => {
  const url = tempFile();
  await echoGraph((await testMemory({ url })).checkpointer).invoke(say("private words"), thread("t"));
  const db = new Database(url);
  const id = db
    .prepare(`UPDATE checkpoints SET data = ${damage} WHERE id = (SELECT max(id) FROM checkpoints) RETURNING id`)
    .pluck()
    .get();
  const rows = () => db.prepare("SELECT * FROM checkpoints").all();
  const before = rows();
  const error = await echoGraph((await testMemory({ url })).checkpointer)
    .invoke(say("next"), thread("t"))
    .catch((failure) => failure);
  expect(error).toMatchObject({ code: "corrupt_data", message: expect.stringMatching(part) });
  expect(error.message).toContain(`Checkpoint ${id} of thread "t"`);
  expect(error.cause).toBeUndefined();
  expect(rows()).toEqual(before);
  db.close();
});
