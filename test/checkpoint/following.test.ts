import { HumanMessage } from "@langchain/core/messages";
import { MemorySaver } from "@langchain/langgraph";
import { expect, test } from "vitest";
import { messageTimes } from "../../src/checkpoint/message-times.js";
import { echoGraph, say, texts, thread } from "../support/graphs.js";
import { testClock, testMemory } from "../support/memory.js";

const said = (id, content = id) => ({ messages: [new HumanMessage({ id, content })] });

test("a listener hears of updates, forks and forgetting, and can read the thread", async () => {
  const { checkpointer, threads } = await testMemory();
  const graph = echoGraph(checkpointer);
  const heard = [];
  checkpointer.listeners.add(async (event) =>
    heard.push([event, texts(await threads.messages(event.threadId)).at(-1)]),
  );
  await graph.invoke(say("one"), thread("50%", { context: { userId: "ann" } }));
  await graph.updateState(thread("50%"), say("edit"));
  await threads.fork("50%", { to: "copy" });
  await threads.delete("copy");
  expect(await threads.delete("50%", { forget: true })).toBe(true);
  expect(heard).toEqual([
    [{ type: "updated", threadId: "50%" }, "edit"],
    [{ type: "forked", threadId: "copy", from: "50%" }, "edit"],
    [{ type: "forgetting", threadId: "50%", userId: "ann" }, "edit"],
  ]);
});

test.each([
  ["a plain channel", false, undefined],
  ["a delta channel", true, undefined],
  ["a serialiser", false, new MemorySaver().serde],
  ["a sealed delta channel", true, new MemorySaver().serde],
])("messages are dated by the live branch, with %s", async (_, delta, serde) => {
  const clock = testClock();
  const { checkpointer, threads } = await testMemory({ clock, serde });
  const graph = echoGraph(checkpointer, { delta });
  const onDay = (day, work) => {
    clock.set(`2025-01-0${day}T00:00:00Z`);
    return work();
  };
  const days = async () => {
    const times = await messageTimes(checkpointer, "t", ["a", "b", "dropped", "unknown"]);
    return Object.fromEntries([...times].map(([id, at]) => [id, at.getUTCDate()]));
  };
  await onDay(1, () => graph.invoke(said("a"), thread("t")));
  const { config } = await graph.getState(thread("t"));
  await onDay(2, () => graph.invoke(said("dropped"), thread("t")));
  await onDay(3, () => graph.invoke(said("b"), config));
  await onDay(4, () => graph.updateState(thread("t"), said("a", "edited")));
  expect(await days()).toEqual({ a: 1, b: 3 });
  await threads.prune({ keepLast: 1 });
  expect(await days()).toEqual({ a: 4, b: 4 });
});

test("imported messages keep the time at which they were said", async () => {
  const source = new MemorySaver();
  const before = Date.now();
  await echoGraph(source).invoke(said("a"), thread("t"));
  const memory = await testMemory({ clock: testClock() });
  await memory.threads.import(source);
  expect((await messageTimes(memory.checkpointer, "t", ["a"])).get("a").getTime()).toBeGreaterThanOrEqual(before);
});
