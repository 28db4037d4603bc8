import { inspect } from "node:util";
import { describeBackend } from "mnemograph/testing";
import { afterAll, describe, expect, it, onTestFinished } from "vitest";
import { openMemory } from "../../src/open-memory.js";
import { echoGraph, say, texts, thread } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { PASSWORD } from "../support/postgres.js";
import { hasRedis, startRedis } from "../support/redis.js";
import { freePort } from "../support/server-process.js";

const redis = hasRedis() ? await startRedis() : undefined;
afterAll(() => redis?.close());

describe.skipIf(!redis)("threads in Redis", () => {
  const keys = async (pattern: string) => (await redis.call("KEYS", pattern)) as string[];
  const open = async (keyPrefix: string, ttlMs?: number) => {
    const memory = await testMemory({ url: ":memory:", threads: { url: redis.url, keyPrefix, ttlMs } });
    const graph = echoGraph(memory.checkpointer);
    const turn = (id: string, userId: string, text = "hi") =>
      graph.invoke(say(text), thread(id, { context: { userId } }));
    return { ...memory, turn };
  };

  it("keeps every key under its prefix, with a TTL that each write starts again", async () => {
    const before = new Set(await keys("*"));
    const memory = await open("app[1]:", 3_600_000);
    await memory.threads.withLock("t", () => memory.turn("t", "ann"));
    await memory.threads.fork("t");
    const added = (await keys("*")).filter((key) => !before.has(key));
    expect(added.map((key) => key.startsWith("app[1]:"))).toEqual(Array(7).fill(true));
    for (const key of added) expect(await redis.call("PTTL", key)).toBeGreaterThan(3_000_000);
    await redis.call("PEXPIRE", "app[1]:thread:t", 600_000);
    await memory.turn("t", "ann");
    expect(await redis.call("PTTL", "app[1]:thread:t")).toBeGreaterThan(3_000_000);
    expect(await (await open("app[2]:")).threads.get("t")).toBeUndefined();
  });

  it("forgets an expired thread whole, and lets its id start again", async () => {
    const [brief, lasting] = [await open("mixed:", 50), await open("mixed:")];
    await lasting.turn("kept", "ann");
    await lasting.turn("gone", "ann");
    await brief.threads.update("gone", { metadata: {} });
    await expect.poll(() => keys("mixed:*:gone"), { timeout: 30_000 }).toEqual([]);
    expect((await lasting.threads.list({ userId: "ann" })).threads.map(({ id }) => id)).toEqual(["kept"]);
    expect(await redis.call("HKEYS", "mixed:listed")).toEqual(["kept"]);
    expect(await redis.call("PTTL", "mixed:listing")).toBe(-1);
    expect(texts((await lasting.turn("gone", "bob", "anew")).messages)).toEqual(["anew", "re: anew"]);
  });

  it("has nothing left of a user after erasure", async () => {
    const memory = await open("erased:");
    for (const id of ["one", "two"]) await memory.turn(id, "ann");
    await memory.user("ann").erase();
    expect(await keys("erased:*")).toEqual([]);
  });

  it("refuses a turn whole when memory is full, and can still erase", async () => {
    const memory = await open("full:");
    await memory.turn("t", "ann");
    await redis.call("CONFIG", "SET", "maxmemory", 1);
    onTestFinished(() => redis.call("CONFIG", "SET", "maxmemory", 0));
    const error = await memory.turn("t", "ann", "my diagnosis").catch((failure) => failure);
    expect(error).toMatchObject({ code: "resource_exhausted", retryable: false });
    expect(inspect(error, { depth: 9 })).not.toContain("diagnosis");
    expect(texts(await memory.threads.messages("t"))).toEqual(["hi", "re: hi"]);
    expect(await memory.threads.delete("t")).toBe(true);
  });

  it("says what is wrong with an address, and never shows the password", async () => {
    await redis.call("SET", "newer:format", 2);
    const cases = [
      [redis.url.replace(PASSWORD, `${PASSWORD}x`), "auth"],
      [redis.url.replace(`:${PASSWORD}@`, ""), "auth"],
      [`${redis.url}/99`, "not_found"],
      [redis.url.replace(`${redis.port}`, `${await freePort()}`), "unavailable"],
      [redis.url.replace(`${redis.port}`, "port"), "bad_request"],
      [`${redis.url}?ttlMs=soon`, "bad_request"],
      [`${redis.url}?keyPrefix=newer:`, "not_supported"],
    ];
    for (const [url, code] of cases) {
      const error = await openMemory({ url: ":memory:", threads: { url } }).catch((failure) => failure);
      expect(error).toMatchObject({ code });
      expect(inspect(error, { depth: 9, showHidden: true })).not.toContain(PASSWORD);
    }
    await expect(openMemory({ url: redis.url })).rejects.toThrow(/threads only.*threads\.url/);
  });
});

if (redis) {
  await describeBackend({
    name: "Redis",
    capabilities: { items: false, durable: true, sharing: "network", vectorSearch: false },
    create: () => ({ url: redis.newUrl(), ttlMs: 3_600_000 }),
  });
}
