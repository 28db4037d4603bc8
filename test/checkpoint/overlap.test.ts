import { readdirSync } from "node:fs";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { child } from "../support/child.js";
import { collect, echoGraph, say, texts, thread } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";

const talk = new URL("./children/talk.ts", import.meta.url);

test("of two runs at once from two processes, one is kept and the other refused", async () => {
  const url = tempFile();
  const memory = await testMemory({ url });
  const other = child(talk, [url, "slow", "1", "wait"]);
  expect(await other.next()).toBe("running");
  await expect.poll(() => memory.threads.messages("t").then(texts, () => [])).toEqual(["slow-0"]);
  await echoGraph(memory.checkpointer).invoke(say("quick"), thread("t"));
  other.send("go on");
  expect(await other.next()).toMatch(/^error conflict .*withLock/);
  expect(texts(await memory.threads.messages("t"))).toEqual(["slow-0", "quick", "re: quick"]);
});

test("no run that was acknowledged is lost when many overlap in one process", async () => {
  const memory = await testMemory();
  const graph = echoGraph(memory.checkpointer);
  const outcomes = await Promise.allSettled(
    ["a", "b", "c", "d"].map((text) => graph.invoke(say(text), thread("t")).then(() => `re: ${text}`)),
  );
  const kept = outcomes.flatMap((outcome) => outcome.value ?? []);
  expect(kept.length).toBeGreaterThan(0);
  expect(texts(await memory.threads.messages("t"))).toEqual(expect.arrayContaining(kept));
  for (const { reason } of outcomes) if (reason) expect(reason).toMatchObject({ code: "conflict", retryable: true });
});

test("time travel and updateState are not mistaken for overlap", async () => {
  const graph = echoGraph((await testMemory()).checkpointer);
  await graph.invoke(say("one"), thread("t"));
  const { config } = await graph.getState(thread("t"));
  await graph.invoke(say("two"), thread("t"));
  expect(texts((await graph.invoke(say("instead"), config)).messages).slice(2)).toEqual(["instead", "re: instead"]);
  await graph.updateState(thread("t"), say("edited"));
  expect(texts((await graph.invoke(say("last"), thread("t"))).messages).slice(3)).toEqual([
    "re: instead",
    "edited",
    "last",
    "re: last",
  ]);
});

test("under withLock, three processes keep every turn", async () => {
  const url = tempFile();
  const acknowledged = await Promise.all(
    ["a", "b", "c"].map((name) => collect(child(talk, [url, name, "25", "lock"]).lines)),
  );
  const messages = texts(await (await testMemory({ url })).threads.messages("t"));
  expect(messages.filter((_, index) => index % 2 === 0).sort()).toEqual(acknowledged.flat().sort());
  expect(messages).toHaveLength(150);
  expect(messages.filter((text, index) => index % 2 === 1 && text !== `re: ${messages[index - 1]}`)).toEqual([]);
});

test("a lock is released when its holder is killed", async () => {
  const url = tempFile();
  const memory = await testMemory({ url });
  const holder = child(new URL("./children/hold-lock.ts", import.meta.url), [url]);
  expect(await holder.next()).toBe("held");
  await expect(memory.threads.withLock("t", () => {}, { timeoutMs: 50 })).rejects.toMatchObject({
    code: "conflict",
    retryable: true,
  });
  const waiting = memory.threads.withLock("t", () => "mine");
  await holder.kill();
  expect(await waiting).toBe("mine");
  await memory.close();
  expect(readdirSync(dirname(url))).toEqual(["memory.db"]);
});

test("withLock serves in order, nests, survives a failure and can be given up", async () => {
  const { threads } = await testMemory({ url: ":memory:" });
  const order = [];
  let finish = () => {};
  const gate = new Promise((resolve) => {
    finish = resolve;
  });
  const first = threads.withLock("t", () => threads.withLock("t", () => gate.then(() => order.push("first"))));
  const controller = new AbortController();
  const cancelled = threads.withLock("t", () => order.push("cancelled"), { signal: controller.signal });
  const failing = threads.withLock("t", () => Promise.reject(new Error("boom"))).catch(() => {});
  const last = threads.withLock("t", () => order.push("last"));
  await expect(threads.withLock("t", () => {}, { timeoutMs: 0 })).rejects.toMatchObject({ code: "conflict" });
  await threads.withLock("another", () => order.push("another"));
  controller.abort();
  await expect(cancelled).rejects.toMatchObject({ code: "cancelled" });
  finish();
  await Promise.all([first, failing, last]);
  expect(order).toEqual(["another", "first", "last"]);
  expect(await threads.withLock("t", () => "free", { timeoutMs: 0 })).toBe("free");
});

test("a clock that is a little ahead elsewhere is waited out, and one far ahead is an error rather than a lost turn", async () => {
  const url = tempFile();
  const memory = await testMemory({ url });
  const graph = echoGraph(memory.checkpointer);
  await child(talk, [url, "ahead", "1", "lock", "700"]).next();
  await graph.invoke(say("here"), thread("t"));
  expect(texts(await memory.threads.messages("t"))).toEqual(["ahead-0", "re: ahead-0", "here", "re: here"]);
  await child(talk, [url, "far", "1", "lock", "3600000"]).next();
  await expect(graph.invoke(say("again"), thread("t"))).rejects.toMatchObject({
    code: "conflict",
    message: expect.stringContaining("clock"),
  });
});
