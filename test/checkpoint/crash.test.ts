import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { runtimeOf } from "../../src/open-memory.js";
import { child } from "../support/child.js";
import { collect, echoGraph, say, texts, thread } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";

const talk = new URL("./children/talk.ts", import.meta.url);

async function expectSound(url, acknowledged) {
  const memory = await testMemory({ url });
  expect((await runtimeOf(memory).storage.inspect({ check: true })).problems).toEqual([]);
  const { messages } = await echoGraph(memory.checkpointer).invoke(say("after"), thread("t"));
  const replies = texts(messages).flatMap((text) => /^re: (\S+)/.exec(text)?.[1] ?? []);
  expect(replies.filter((text) => acknowledged.includes(text))).toEqual(acknowledged);
  expect(replies.at(-1)).toBe("after");
}

test("SIGKILL at random points loses no acknowledged turn", async () => {
  const url = tempFile();
  const acknowledged = [];
  for (let round = 0; round < 6; round++) {
    const writer = child(talk, [url, `round${round}`, "100000", "lock"]);
    acknowledged.push(await writer.next());
    await sleep(Math.random() * 150);
    await writer.kill();
    acknowledged.push(...(await collect(writer.lines)));
  }
  await expectSound(url, acknowledged);
});

test.skipIf(process.platform === "win32")(
  "a disk that takes no more gives a clear error and leaves the file sound",
  async () => {
    const url = tempFile();
    const lines = await collect(
      child(talk, [url, "big", "1000", "large"], ["sh", "-c", 'ulimit -f 4000; exec "$@"', "sh"]).lines,
    );
    expect(lines.pop()).toMatch(/^error resource_exhausted .*disk is full/);
    expect(lines.length).toBeGreaterThan(0);
    await expectSound(url, lines);
  },
);
