import { AIMessage, HumanMessage } from "@langchain/core/messages";
import { Annotation, MessagesAnnotation, START, StateGraph } from "@langchain/langgraph";
import { describe, expect, test, vi } from "vitest";
import { withoutCache } from "../../src/models/cache/index.js";
import { createModel } from "../../src/models/index.js";
import type { Memory } from "../../src/open-memory.js";
import { testClock, testMemory } from "../support/memory.js";
import { openaiServer } from "../support/openai-server.js";
import { scriptedModel } from "../support/scripted-model.js";
import { tempFile } from "../support/temp.js";
import { weather } from "./support.js";

const counting = (_: unknown, index: number) => `Reply ${index}`;
const stored = async (memory: Memory, word: string) =>
  (await memory.store.search(["mnemograph"], { limit: 100 })).filter(({ namespace }) => namespace.includes(word));

describe("key-value view", () => {
  test("keeps JSON under any key, across a restart", async () => {
    const url = tempFile();
    const pairs = [
      ["a", 0],
      ["a.b%\0", null],
      ["\ud83d", false],
      ["\ud83e", ""],
      ["k".repeat(100_000), { list: ["\0"] }],
    ] as const;
    const first = await testMemory({ url });
    await first.cache.mset(pairs);
    await first.close();
    const { cache } = await testMemory({ url });
    expect(await cache.mget([...pairs.map(([key]) => key), "none"])).toEqual([
      ...pairs.map(([, value]) => value),
      undefined,
    ]);
    await cache.delete("a");
    expect(await cache.get("a")).toBeUndefined();
    expect(await cache.clear()).toBe(4);
  });

  test("an entry expires however often it is read, and is swept by a later write", async () => {
    const clock = testClock();
    const { cache } = await testMemory({ clock });
    await cache.set("a", 1, { ttlMs: 100_000 });
    clock.advance(99_999);
    expect(await cache.get("a")).toBe(1);
    clock.advance(1);
    expect(await cache.get("a")).toBeUndefined();
    await cache.set("b", 2);
    expect(await cache.clear()).toBe(1);
  });

  test("refuses bad input and stores none of it", async () => {
    const { cache } = await testMemory();
    const calls = [
      cache.set("", 1),
      cache.set("a", undefined),
      cache.set("a", 1, { ttlMs: -1 }),
      cache.mset([
        ["a", 1],
        ["b", 1n],
      ]),
    ];
    for (const call of await Promise.allSettled(calls)) expect(call).toMatchObject({ reason: { code: "bad_request" } });
    expect(await cache.get("a")).toBeUndefined();
  });
});

describe("model cache", () => {
  test("answers a repeat, with its tool calls and a new id, until the TTL passes", async () => {
    const clock = testClock();
    const { cache } = await testMemory({ clock });
    const toolCalls = [{ name: "weather", args: { city: "Oslo" } }];
    const model = scriptedModel({ text: "Wait", toolCalls }, { cache: cache.models({ ttlMs: 1000 }) });
    const [first, second] = [await model.invoke("Hi"), await model.invoke("Hi")];
    expect(second).toMatchObject({ content: "Wait", tool_calls: toolCalls });
    expect(second.id).not.toBe(first.id);
    expect(model.calls).toHaveLength(1);
    await withoutCache(() => model.invoke("Hi"));
    clock.advance(1000);
    await model.invoke("Hi");
    expect(model.calls).toHaveLength(3);
  });

  test("tells models, parameters, tools and images apart", async () => {
    const cache = (await testMemory()).cache.models();
    const { baseUrl, apiKey, requests } = await openaiServer(counting);
    const make = (name: string, temperature = 0) => createModel(name, { baseUrl, apiKey, cache, temperature });
    const image = (data: string) => [
      new HumanMessage({ content: [{ type: "image_url", image_url: { url: `data:image/png;base64,${data}` } }] }),
    ];
    const round = async () => {
      const model = await make("openai:a");
      const others = [await make("openai:b"), await make("openai:a", 1), model.bindTools?.([weather])];
      for (const each of [model, ...others]) await each?.invoke("Hi");
      for (const data of ["AAAA", "BBBB"]) await model.invoke(image(data));
    };
    await round();
    expect(requests).toHaveLength(6);
    await round();
    expect(requests).toHaveLength(6);
  }, 30_000);

  test.each(["own", "created"])(
    "in a graph, a user's entries of an %s model are theirs and go with them",
    async (kind) => {
      const memory = await testMemory();
      const cache = memory.cache.models();
      const { baseUrl, apiKey } = await openaiServer(counting);
      const model =
        kind === "own" ? scriptedModel(counting, { cache }) : await createModel("openai:m", { baseUrl, apiKey, cache });
      const graph = new StateGraph(MessagesAnnotation)
        .addNode("model", async ({ messages }, config) => ({
          messages: [await model.bindTools?.([weather]).invoke(messages, config)],
        }))
        .addEdge(START, "model")
        .compile({ store: memory.store, checkpointer: memory.checkpointer });
      const say = async (userId?: string) => {
        const config = { context: { userId }, configurable: { thread_id: crypto.randomUUID() } };
        return (await graph.invoke({ messages: ["Hi"] }, config)).messages.at(-1)?.text;
      };
      expect([await say("ann"), await say("bob"), await say("ann"), await say()]).toEqual(
        [0, 1, 0, 2].map((n) => `Reply ${n}`),
      );
      await memory.cache.set("setting", 1);
      await memory.user("ann").erase();
      expect((await stored(memory, "models")).map(({ namespace }) => namespace[2])).toEqual(["bob"]);
      expect(await memory.cache.get("setting")).toBe(1);
    },
  );
});

describe("node cache", () => {
  test("skips a node for a repeated input, until its TTL or a clear", async () => {
    const clock = testClock();
    const memory = await testMemory({ clock });
    const work = vi.fn(() => ({ reply: new AIMessage("Done"), bytes: new Uint8Array([0, 255]) }));
    const graph = new StateGraph(
      Annotation.Root({ n: Annotation<number>, reply: Annotation<AIMessage>, bytes: Annotation<Uint8Array> }),
    )
      .addNode("slow.work", work, { cachePolicy: { ttl: 10 } })
      .addEdge(START, "slow.work")
      .compile({ cache: memory.cache.nodes() });
    const run = () => graph.invoke({ n: 1 });

    await run();
    const again = await run();
    expect(AIMessage.isInstance(again.reply) && [again.reply.text, ...again.bytes]).toEqual(["Done", 0, 255]);
    expect(work).toHaveBeenCalledTimes(1);
    clock.advance(10_000);
    await run();
    await graph.clearCache();
    await run();
    expect(work).toHaveBeenCalledTimes(3);
  });

  test("is one user's when told so, and holds nothing of an erased user either way", async () => {
    const memory = await testMemory();
    const builder = new StateGraph(Annotation.Root({ n: Annotation<number>, who: Annotation<string> }))
      .addNode("greet", (_, { context }) => ({ who: context?.userId }), { cachePolicy: {} })
      .addEdge(START, "greet");
    await builder.compile({ cache: memory.cache.nodes() }).invoke({ n: 1 }, { context: { userId: "ann" } });
    for (const userId of ["ann", "bob"]) {
      const graph = builder.compile({ cache: memory.cache.nodes({ userId }) });
      const { who } = await graph.invoke({ n: 1 }, { context: { userId } });
      expect(who).toBe(userId);
    }
    expect(await stored(memory, "nodes")).toHaveLength(3);
    await memory.user("ann").erase();
    expect((await stored(memory, "nodes")).map(({ namespace }) => namespace[2])).toEqual(["bob"]);
  });
});
