import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { MemorySaver } from "@langchain/langgraph-checkpoint";
import { expect, test } from "vitest";
import { holder } from "../format/contents.js";
import { collect, echoGraph, say, texts, thread } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";

const plain = new MemorySaver().serde;
const KEYS = [randomBytes(32), randomBytes(32)];

/** Writes with the first key of `ring` and reads with any. `named` says where it puts the key's number. */
function sealing(named, ring) {
  return {
    async dumpsTyped(value) {
      const iv = randomBytes(12);
      const cipher = createCipheriv("aes-256-gcm", KEYS[ring[0]], iv);
      const body = Buffer.concat([cipher.update((await plain.dumpsTyped(value))[1]), cipher.final()]);
      const header = Buffer.from([named === "bytes" ? ring[0] : 9]);
      return [named === "type" ? `key${ring[0]}` : "aes", Buffer.concat([header, iv, cipher.getAuthTag(), body])];
    },
    async loadsTyped(_, data) {
      for (const key of ring) {
        const decipher = createDecipheriv("aes-256-gcm", KEYS[key], data.subarray(1, 13)).setAuthTag(
          data.subarray(13, 29),
        );
        try {
          return await plain.loadsTyped("json", Buffer.concat([decipher.update(data.subarray(29)), decipher.final()]));
        } catch {}
      }
      throw new Error("Unknown key.");
    },
  };
}

const LONG = "one ".repeat(500);

async function afterRotation(named, work, delta = false) {
  const [url, ring] = [tempFile(), [0]];
  const memory = await testMemory({ url, serde: sealing(named, ring) });
  const graph = echoGraph(memory.checkpointer, { delta });
  await graph.invoke(say(LONG), thread("t", { metadata: { channel: "classified" } }));
  ring.unshift(1);
  await graph.invoke(say("two"), thread("t"));
  await work(memory);
  await memory.close();
  expect(readFileSync(url).includes("classified")).toBe(false);
  const later = await testMemory({ url, serde: sealing(named, [1]) });
  expect(texts(await later.threads.messages("t"))).toEqual([LONG, `re: ${LONG}`, "two", "re: two"]);
  return later;
}

test.each(["type", "bytes"])("a turn needs no old key that the serialiser names in its %s", async (named) => {
  await afterRotation(named, () => {});
});

test.each([false, true])("what a prune keeps needs no old key, even an unnamed one (delta: %s)", async (delta) => {
  await afterRotation("nowhere", ({ threads }) => threads.prune({ keepLast: 1 }), delta);
});

test("reseal moves a whole thread, with its history and metadata, to the new key", async () => {
  const { threads, checkpointer } = await afterRotation("nowhere", async ({ threads }) =>
    expect(await threads.reseal()).toEqual({ threads: 1 }),
  );
  expect(await collect(checkpointer.list(thread("t")))).toHaveLength(6);
  expect((await threads.list({ metadata: { channel: "classified" } })).threads).toMatchObject([{ id: "t" }]);
  await expect((await testMemory()).threads.reseal()).rejects.toMatchObject({ code: "bad_request" });
});

test("a subclass of a built-in type is sealed anew, since it may hold more than shows", async () => {
  class Tagged extends Map {
    constructor(readonly tag) {
      super();
    }
  }
  const serde = {
    dumpsTyped: (value) => plain.dumpsTyped(value instanceof Tagged ? value.tag : value),
    loadsTyped: (type, data) => plain.loadsTyped(type, data),
  };
  const graph = holder(await testMemory({ serde }));
  for (const tag of ["old", "new"]) await graph.invoke({ value: new Tagged(tag) }, thread("t"));
  expect((await graph.getState(thread("t"))).values.value).toBe("new");
});

test("toJSON is honoured wherever its author put it", async () => {
  const hidden = { secret: "made-up", toJSON: () => "hidden" };
  const copying = {
    secret: "made-up",
    toJSON() {
      return { ...this, secret: "***" };
    },
  };
  const others = [new Error("x"), new Map(), [1], new Date(0)].map((value) => Object.assign(value, hidden));
  const graph = holder(await testMemory());
  await graph.invoke({ value: [copying, hidden, ...others] }, thread("t"));
  expect((await graph.getState(thread("t"))).values.value).toEqual([{ secret: "***" }, ...Array(5).fill("hidden")]);
});
