/** `mnemograph serve` on loopback, against a stand-in provider that answers at once. Needs `npm run build`. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { Agent, createServer, type IncomingMessage, request } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { text as readText } from "node:stream/consumers";
import {
  machine,
  median,
  megabytes,
  percentile,
  rounded,
  scratchFolder,
  seededRandom,
  timed,
} from "./support/measure.js";

const STREAMS = 200;
const TURNS = 5;
const SAMPLES = 300;
const RECALL_MS = 3000;
const REPLY = Array.from({ length: 20 }, (_, index) => `word${index} `);

const random = seededRandom(1);
const sentence = (): string => Array.from({ length: 12 }, () => `term${Math.floor(3000 ** random())}`).join(" ");
const chunk = (delta: object, finish_reason: string | null = null): string =>
  `data: ${JSON.stringify({ object: "chat.completion.chunk", model: "stand-in", choices: [{ index: 0, delta, finish_reason }] })}\n\n`;

/** While set, replies wait for it after their first token, so that all streams are open at one moment. */
let barrier: (() => Promise<void>) | undefined;
const provider = createServer(async (incoming, response) => {
  const { stream } = JSON.parse(await readText(incoming));
  if (!stream) {
    const message = { role: "assistant", content: '{"facts":[]}' };
    response.setHeader("content-type", "application/json");
    return void response.end(JSON.stringify({ choices: [{ index: 0, message, finish_reason: "stop" }] }));
  }
  const [first, ...rest] = REPLY.map((content) => chunk({ role: "assistant", content }));
  response.setHeader("content-type", "text/event-stream").write(first);
  await barrier?.();
  response.end(`${rest.join("")}${chunk({}, "stop")}data: [DONE]\n\n`);
});
await once(provider.listen(0, "127.0.0.1"), "listening");
const providerUrl = `http://127.0.0.1:${(provider.address() as AddressInfo).port}/v1`;

const server = spawn(
  process.execPath,
  ["dist/cli/main.js", "serve", "--port", "0", "--json", "--db", join(scratchFolder(), "bench.db")],
  {
    env: { ...process.env, OPENAI_API_KEY: "stand-in", OPENAI_BASE_URL: providerUrl },
    stdio: ["ignore", "pipe", "inherit"],
  },
);
process.once("exit", () => server.kill());
let announced = "";
for await (const line of createInterface({ input: server.stdout })) {
  announced += line;
  if (line.endsWith("}")) break;
}
const { url } = JSON.parse(announced);

const agent = new Agent({ keepAlive: true });
async function send(to: string, body?: object): Promise<IncomingMessage> {
  const [response] = await once(
    request(to, { agent, method: body ? "POST" : "GET" }).end(JSON.stringify(body)),
    "response",
  );
  if (response.statusCode !== 200) throw new Error(`${response.statusCode}: ${await readText(response)}`);
  return response;
}

/** Milliseconds until the first token, and whether the whole reply came. */
async function converse(to: string, body: object): Promise<{ firstToken: number; whole: boolean }> {
  const started = performance.now();
  let [firstToken, all] = [0, ""];
  for await (const piece of await send(to, { messages: [{ role: "user", content: sentence() }], ...body })) {
    all += piece;
    if (!firstToken && all.includes("word0")) firstToken = performance.now() - started;
  }
  return { firstToken, whole: REPLY.every((word) => all.includes(word)) && all.endsWith('{"type":"done"}\n\n') };
}

async function firstTokens(to: string, body: (sample: number) => object): Promise<number[]> {
  const samples: number[] = [];
  for (let sample = 0; sample < 2 * SAMPLES; sample++) samples.push((await converse(to, body(sample))).firstToken);
  return samples.slice(SAMPLES);
}

const CONVERSE = `${url}/v1/converse/default`;
const peakRss = (): number =>
  1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${server.pid}/status`, "utf8"))?.[1]);
console.log(machine());

const history = Array.from({ length: 1000 }, () => ({ role: "user", content: sentence() }));
await readText(await send(`${url}/v1/users/ann/messages`, { messages: history, extract: false }));
for (let fact = 0; fact < 100; fact++) await readText(await send(`${url}/v1/users/ann/facts`, { text: sentence() }));
await readText(
  await send(`${url}/v1/collections/default/documents`, {
    documents: history.map(({ content }) => ({ text: content })),
  }),
);

const direct = median(await firstTokens(`${providerUrl}/chat/completions`, () => ({ stream: true })));
const cases: Record<string, (sample: number) => object> = {
  "no session": () => ({}),
  "a session": (sample) => ({ session_id: `plain-${Math.floor(sample / 10)}` }),
  "a session and a user": (sample) => ({ session_id: `ann-${Math.floor(sample / 10)}`, user_id: "ann" }),
};
const added = [];
for (const [turn, body] of Object.entries(cases)) {
  const samples = await firstTokens(CONVERSE, body);
  added.push({
    turn,
    "added, median ms": rounded(median(samples) - direct),
    "p95 ms": rounded(percentile(samples, 0.95) - direct),
  });
}
console.log(`The provider alone: ${rounded(direct)} ms to its first token.`);
console.table(added);

const recalls = [];
for (const clients of [1, 16]) {
  for (const countUse of [true, false]) {
    let count = 0;
    const until = performance.now() + RECALL_MS;
    const client = async (): Promise<void> => {
      for (; performance.now() < until; count++)
        await readText(await send(`${url}/v1/users/ann/recall`, { query: sentence(), countUse }));
    };
    const ms = await timed(() => Promise.all(Array.from({ length: clients }, client)));
    recalls.push({ clients, countUse, "recalls a second": rounded((1000 * count) / ms) });
  }
}
console.table(recalls);

let failed = 0;
const threads = Array.from({ length: STREAMS }, (_, index) => `load-${index}`);
const ms = await timed(async () => {
  for (let turn = 0; turn < TURNS; turn++) {
    const waiting: (() => void)[] = [];
    barrier = () =>
      new Promise((release) => {
        if (waiting.push(release) === STREAMS) for (const each of waiting) each();
      });
    const replies = await Promise.all(threads.map((id) => converse(CONVERSE, { session_id: id, user_id: id })));
    failed += replies.filter(({ whole }) => !whole).length;
  }
});
let lost = 0;
for (const id of threads) lost += TURNS - JSON.parse(await readText(await send(`${url}/v1/threads/${id}`))).total / 2;
console.table([
  {
    streams: STREAMS,
    turns: STREAMS * TURNS,
    failed,
    lost,
    "turns a second": rounded((1000 * STREAMS * TURNS) / ms),
    "peak RSS MB": megabytes(peakRss()),
  },
]);

server.kill();
await once(server, "exit");
agent.destroy();
provider.close().closeAllConnections();
process.exitCode = failed + lost > 0 ? 1 : 0;
