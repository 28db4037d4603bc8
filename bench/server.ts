/** `mnemograph serve` on loopback, against a stand-in provider that answers at once. Needs `npm run build`. */
// The argument "client" or "streams" runs only that part. --samples varies the first, --rounds and --route the second.
import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { Agent, createServer, type IncomingMessage, request } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { text as readText } from "node:stream/consumers";
import { parseArgs } from "node:util";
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

const { values: options, positionals: parts } = parseArgs({
  options: {
    rounds: { type: "string", default: "3" },
    route: { type: "string" },
    samples: { type: "string", default: "300" },
  },
  allowPositionals: true,
});
const wants = (part: string): boolean => parts.length === 0 || parts.includes(part);

const STREAMS = 200;
const ROUNDS = Number(options.rounds);
const SAMPLES = Number(options.samples);
const RECALL_MS = 3000;
const REPLY = Array.from({ length: 20 }, (_, index) => `word${index} `);

const folder = scratchFolder();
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

/** A new server on a new file. `peak` gives the most memory that it has held, and `cpuMs` the time that it has used. */
async function startServer(): Promise<{ url: string; peak(): number; cpuMs(): number; stop(): Promise<void> }> {
  const db = join(folder, `${randomUUID()}.db`);
  const server = spawn(
    process.execPath,
    ["dist/cli/main.js", "serve", "--port", "0", "--json", "--no-mcp", "--db", db],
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
  const proc = (file: string): string => readFileSync(`/proc/${server.pid}/${file}`, "utf8");
  return {
    url: JSON.parse(announced).url,
    peak: () => 1024 * Number(/VmHWM:\s*(\d+)/.exec(proc("status"))?.[1]),
    cpuMs() {
      const [userTicks, systemTicks] = proc("stat").split(") ")[1]?.split(" ").slice(11) ?? [];
      return 10 * (Number(userTicks) + Number(systemTicks));
    },
    async stop() {
      server.kill();
      await once(server, "exit");
    },
  };
}

const agent = new Agent({ keepAlive: true });
async function send(to: string, body?: object): Promise<IncomingMessage> {
  const [response] = await once(
    request(to, { agent, method: body ? "POST" : "GET" }).end(JSON.stringify(body)),
    "response",
  );
  if (response.statusCode !== 200) throw new Error(`${response.statusCode}: ${await readText(response)}`);
  return response;
}

interface Reply {
  /** In milliseconds. */
  firstToken: number;
  whole: boolean;
}

/** Reads a stream until `isEnd` holds of its text, or else until it closes. */
async function readReply(
  opening: Promise<IncomingMessage>,
  isEnd = (_: string) => false,
): Promise<Reply & { all: string }> {
  const started = performance.now();
  let [firstToken, all] = [0, ""];
  for await (const piece of await opening) {
    all += piece;
    if (!firstToken && all.includes('"word0 "')) firstToken = performance.now() - started;
    if (isEnd(all)) break;
  }
  return { firstToken, all, whole: REPLY.every((word) => all.includes(`"${word}"`)) };
}

const question = (): object => ({ messages: [{ role: "user", content: sentence() }] });

async function converse(to: string, body: object): Promise<Reply> {
  const { firstToken, whole, all } = await readReply(send(to, { ...question(), ...body }));
  return { firstToken, whole: whole && all.endsWith('{"type":"done"}\n\n') };
}

async function streamRun(url: string, thread: string, options: object): Promise<Reply> {
  const run = { assistant_id: "agent", input: question(), if_not_exists: "create", ...options };
  const modes = { stream_mode: ["messages-tuple", "values"] };
  const { firstToken, whole, all } = await readReply(
    send(`${url}/threads/${thread}/runs/stream`, { ...run, ...modes }),
  );
  return { firstToken, whole: whole && !all.includes("event: error") };
}

/** As `@langchain/react` does: a command, and then a subscription. */
async function subscribe(url: string, thread: string, context: object): Promise<Reply> {
  const command = { id: 1, method: "run.start", params: { assistant_id: "agent", input: question(), context } };
  const subscribed = send(`${url}/threads/${thread}/commands`, command)
    .then(readText)
    .then(() => send(`${url}/threads/${thread}/stream/events`, { channels: ["messages", "values", "lifecycle"] }));
  return readReply(subscribed, (all) => /"event":"(completed|failed)","graph_name":"agent"/.test(all));
}

async function firstTokens(turn: (sample: number) => Promise<Reply>): Promise<number[]> {
  const samples: number[] = [];
  for (let sample = 0; sample < 2 * SAMPLES; sample++) samples.push((await turn(sample)).firstToken);
  return samples.slice(SAMPLES);
}

process.once("SIGTERM", () => process.exit(1));
console.log(machine());
const history = Array.from({ length: 1000 }, () => ({ role: "user", content: sentence() }));
const fill = async (url: string): Promise<string> =>
  readText(
    await send(`${url}/v1/collections/default/documents`, {
      documents: history.map(({ content }) => ({ text: content })),
    }),
  );

async function measureOneClient(): Promise<void> {
  const { url, stop } = await startServer();
  const CONVERSE = `${url}/v1/converse/default`;

  await readText(await send(`${url}/v1/users/ann/messages`, { messages: history, extract: false }));
  for (let fact = 0; fact < 100; fact++) await readText(await send(`${url}/v1/users/ann/facts`, { text: sentence() }));
  await fill(url);

  const direct = median(await firstTokens(() => converse(`${providerUrl}/chat/completions`, { stream: true })));
  const tenth = (sample: number): number => Math.floor(sample / 10);
  const cases: Record<string, (sample: number) => Promise<Reply>> = {
    "no session": () => converse(CONVERSE, {}),
    "a session": (sample) => converse(CONVERSE, { session_id: `plain-${tenth(sample)}` }),
    "a session and a user": (sample) => converse(CONVERSE, { session_id: `ann-${tenth(sample)}`, user_id: "ann" }),
    "runs.stream on a thread": (sample) => streamRun(url, `run-${tenth(sample)}`, {}),
  };
  const added = [];
  for (const [turn, take] of Object.entries(cases)) {
    const samples = await firstTokens(take);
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

  await stop();
}

if (wants("client")) await measureOneClient();

const ROUTES: Record<string, (url: string, id: string) => Promise<Reply>> = {
  converse: (url, id) => converse(`${url}/v1/converse/default`, { session_id: id, user_id: id }),
  "runs.stream": (url, id) => streamRun(url, id, { context: { userId: id } }),
  resumable: (url, id) => streamRun(url, id, { context: { userId: id }, stream_resumable: true }),
  commands: (url, id) => subscribe(url, id, { userId: id }),
};
const threads = Array.from({ length: STREAMS }, (_, index) => `load-${index}`);

/** One turn on every thread, all open at one moment. Gives the number that failed. */
async function round(take: (id: string) => Promise<Reply>): Promise<number> {
  let [arrived, open] = [0, (): void => {}];
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  barrier = () => {
    if (++arrived === STREAMS) open();
    return opened;
  };
  const turn = async (id: string): Promise<boolean> => {
    const { whole } = await take(id);
    // A turn that fails never reaches the provider, and the others must not wait for it.
    open();
    return whole && arrived === STREAMS;
  };
  return (await Promise.all(threads.map(turn))).filter((whole) => !whole).length;
}

for (const [route, take] of Object.entries(wants("streams") ? ROUTES : {})) {
  if (options.route !== undefined && options.route !== route) continue;
  const server = await startServer();
  await fill(server.url);
  let [failed, lost] = [0, 0];
  for (let number = 1; number <= ROUNDS; number++) {
    const cpuBefore = server.cpuMs();
    const ms = await timed(async () => {
      failed += await round((id) => take(server.url, id));
    });
    const [speed, cpu] = [rounded((1000 * STREAMS) / ms), rounded((server.cpuMs() - cpuBefore) / STREAMS)];
    console.log(
      `${route}, round ${number}: ${speed} turns a second, ${cpu} ms of CPU a turn, peak RSS ${megabytes(server.peak())} MB`,
    );
  }
  for (const id of threads)
    lost += ROUNDS - JSON.parse(await readText(await send(`${server.url}/v1/threads/${id}`))).total / 2;
  await server.stop();
  console.log(`${route}: ${failed} failed, ${lost} lost`);
  if (failed + lost > 0) process.exitCode = 1;
}

agent.destroy();
provider.close().closeAllConnections();
