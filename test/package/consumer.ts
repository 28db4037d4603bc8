// Compiled and run by scripts/check-package.sh, in a project that has only the packed package.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { createMemoryAgent, createModel, MnemographError, openMemory } from "mnemograph";

const command = "node_modules/.bin/mnemograph";
const run = (...args: string[]): string => execFileSync(command, ["--db", "app.db", ...args], { encoding: "utf8" });

const memory = await openMemory({ url: "app.db" });
const docs = memory.knowledge("manual");
assert.ok((await docs.ingest("node_modules/mnemograph/docs")).added > 10);
const agent = createMemoryAgent({ memory, knowledge: [docs] });
const ask = async (text: string, thread_id: string): Promise<string> => {
  const { messages } = await agent.invoke(
    { messages: [{ role: "user", content: text }] },
    { configurable: { thread_id }, context: { userId: "ann" } },
  );
  return messages.at(-1)?.text ?? "";
};
await ask("Remember: I keep bees.", "one");
assert.match(await ask("Do I have bees?", "two"), /keep bees/);
// @ts-expect-error The types are there, and they are not `any`.
await assert.rejects(memory.user("ann").recall("bees", { kinds: ["dream"] }), MnemographError);
await assert.rejects(createModel("anthropic:any", { apiKey: "unused" }), /npm install @langchain\/anthropic/);
await memory.close();

assert.match(run("recall", "--user", "ann", "bee"), /fact .*keep bees/);
assert.match(run("threads"), /two {2}ann/);
assert.match(run("search", "--collection", "manual", "power cut"), /threads\.md/);
await Promise.all([import("mnemograph/server"), import("mnemograph/testing")]);

const server = spawn(command, ["--db", "app.db", "serve", "--port", "0"]);
try {
  const [banner] = await Promise.race([once(server.stdout, "data"), once(server.stderr, "data")]);
  const address = /http:\/\/127\.0\.0\.1:\d+/.exec(String(banner))?.[0];
  assert.ok(address, String(banner));
  assert.equal(await (await fetch(`${address}/healthz`)).text(), "ok");
  const script = /<script[^>]* src="([^"]+)"/.exec(await (await fetch(address)).text())?.[1];
  assert.equal((await fetch(new URL(script ?? "missing", address))).status, 200);
} finally {
  server.kill();
}
