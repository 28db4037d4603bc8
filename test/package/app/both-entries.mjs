// A memory from one entry is used by the other, as when an app and one of its libraries differ in kind.
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import * as esm from "mnemograph";

const cjs = createRequire(import.meta.url)("mnemograph");
assert.notEqual(esm.openMemory, cjs.openMemory);

for (const [opener, user] of [
  [esm, cjs],
  [cjs, esm],
]) {
  const memory = await opener.openMemory({ url: ":memory:" });
  const agent = user.createMemoryAgent({ memory });
  const ask = (messages, thread_id) =>
    agent.invoke({ messages }, { configurable: { thread_id }, context: { userId: "ann" } });
  await ask("Remember: I keep bees.", "one");
  assert.match((await ask("Do I have bees?", "two")).messages.at(-1).text, /I keep bees/);
  await Promise.all([ask("First", "three"), ask("Second", "three")]);
  assert.equal((await memory.threads.messages("three")).length, 4);
  await assert.rejects(opener.openMemory({ url: "" }), user.MnemographError);
  opener.registerBackend("mine", () => Promise.reject(new Error("opened")));
  await assert.rejects(user.openMemory({ url: "mine:" }), /opened/);
  await memory.close();
}
