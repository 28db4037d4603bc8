// Replays one conversation through the default agent and prints its bill as JSON. It fakes the clock, so it runs alone.
import { once } from "node:events";
import { createServer } from "node:http";
import { syncBuiltinESMExports } from "node:module";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";
import { install } from "@sinonjs/fake-timers";
import { billOf, textOf, type WireRequest } from "./accounting.js";
import { type Exchange, readScript, type Shape, SYSTEM_PROMPT } from "./script.js";

const TURN_MS = 40_000;
const DAY_MS = 86_400_000;
const SUMMARY_WORDS = 350;

const [library, file, index, shape] = process.argv.slice(2);
const script = readScript(file, Number(index), shape as Shape);
const [replies, upkeep]: WireRequest[][] = [[], []];
let [turn, extracted] = [0, 0];

/** The model replies with the other speaker's line. Its facts and summaries are LoCoMo's observations. */
function answer(request: WireRequest): string {
  if (textOf(request.messages[0]).startsWith(SYSTEM_PROMPT)) {
    replies.push(request);
    return script[turn].reply;
  }
  upkeep.push(request);
  const factsOf = (exchanges: Exchange[]): string[] => exchanges.flatMap(({ facts }) => facts);
  if (!request.response_format)
    return factsOf(script.slice(0, turn)).join(" ").split(" ").slice(-SUMMARY_WORDS).join(" ");
  const found = factsOf(script.slice(extracted, replies.length));
  extracted = replies.length;
  const plain = {
    action: "add",
    source: "m1",
    replaces: null,
    category: "fact",
    importance: 0.5,
    when: null,
    until: null,
  };
  return JSON.stringify({ facts: found.map((text) => ({ ...plain, text })) });
}

const provider = createServer(async (request, response) => {
  const message = { role: "assistant", content: answer((await json(request)) as WireRequest) };
  response.writeHead(200, { "content-type": "application/json", connection: "close" });
  response.end(JSON.stringify({ id: crypto.randomUUID(), choices: [{ index: 0, finish_reason: "stop", message }] }));
}).listen(0, "127.0.0.1");
await once(provider, "listening");

const real = { fetch, setTimeout };
let calling = 0;
globalThis.fetch = (...request) => {
  calling++;
  return real.fetch(...request).finally(() => calling--);
};
const clock = install({
  now: Date.now(),
  shouldAdvanceTime: true,
  shouldClearNativeTimers: true,
  toFake: ["Date", "setTimeout", "clearTimeout", "setInterval", "clearInterval"],
});
syncBuiltinESMExports();

/** Moves the clock in growing steps, and never while a call is under way, so that none times out. */
async function wait(ms: number): Promise<void> {
  for (let left = ms, step = 5000; left > 0; left -= step, step = Math.min(2 * step, left)) {
    await clock.tickAsync(step);
    do await new Promise((resume) => real.setTimeout(resume, calling > 0 ? 15 : 4));
    while (calling > 0);
  }
}

const { createMemoryAgent, createModel, openMemory } = await import(library);
const baseUrl = `http://127.0.0.1:${(provider.address() as AddressInfo).port}/v1`;
const memory = await openMemory({
  url: ":memory:",
  model: await createModel("openai:gpt-4o-mini", { baseUrl, apiKey: "none" }),
});
const agent = createMemoryAgent({ memory, systemPrompt: SYSTEM_PROMPT });
for (const { question, threadId, session } of script) {
  await agent.invoke({ messages: question }, { configurable: { thread_id: threadId }, context: { userId: "ann" } });
  await wait(script[turn + 1]?.session === session ? TURN_MS : DAY_MS);
  turn++;
}
const learned = (await memory.user("ann").facts.list({ history: true })).length;
await memory.close();

const plain = script.map(({ threadId, question }, at): WireRequest => {
  const history = script.slice(0, at).filter((earlier) => earlier.threadId === threadId);
  const messages = history.flatMap(({ question, reply }) => [
    { role: "user", content: question },
    { role: "assistant", content: reply },
  ]);
  return { messages: [{ role: "system", content: SYSTEM_PROMPT }, ...messages, { role: "user", content: question }] };
});
const [forReplies, forUpkeep, forPlain] = [replies, upkeep, plain].map(billOf);
console.log(
  JSON.stringify({
    replies: forReplies.billed / script.length,
    upkeep: forUpkeep.billed / script.length,
    plain: forPlain.billed / script.length,
    cachedShare: forReplies.cachedShare,
    upkeepCalls: upkeep.length,
    learnedShare: learned / script.flatMap(({ facts }) => facts).length,
  }),
);
process.exit();
