// npm run bench: the checkpointer beside LangGraph's SqliteSaver, plain and with its delta channel.
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { RunnableConfig } from "@langchain/core/runnables";
import { type BaseCheckpointSaver, uuid6 } from "@langchain/langgraph-checkpoint";
import { SqliteSaver } from "@langchain/langgraph-checkpoint-sqlite";
import { openMemory } from "../src/open-memory.js";
import { chat } from "./support/conversation.js";
import { inNewProcess, machine, median, megabytes, rounded, scratchFolder } from "./support/measure.js";

const SETUPS = ["Mnemograph", "SqliteSaver", "SqliteSaver + MessagesDeltaValue"] as const;
type Setup = (typeof SETUPS)[number];
const TURNS = 500;
// The parts run compiled, as a user's program does: the TypeScript loader would add its own time and memory.
const script = fileURLToPath(new URL("../node_modules/.cache/bench/checkpointer.mjs", import.meta.url));

/** Every set-up runs in WAL mode with synchronous = NORMAL. */
async function open(setup: Setup, path: string, window?: number) {
  if (setup === "Mnemograph") {
    const memory = await openMemory({ url: path });
    return { turn: chat(memory.checkpointer, { window }), close: memory.close };
  }
  const saver = SqliteSaver.fromConnString(path);
  saver.db.pragma("journal_mode = WAL");
  saver.db.pragma("synchronous = NORMAL");
  return { turn: chat(saver, { delta: setup !== "SqliteSaver" }), close: async () => void saver.db.close() };
}

async function repeat<T>(times: number, work: (index: number) => T | Promise<T>): Promise<T[]> {
  const results: T[] = [];
  for (let index = 0; index < times; index++) results.push(await work(index));
  return results;
}

/** Rows of the number and size that `chat` leaves, written without a graph, which would take minutes. */
async function writeTurns(saver: BaseCheckpointSaver, threadId: string, turns: number): Promise<void> {
  let config: RunnableConfig = { configurable: { thread_id: threadId } };
  const messages: string[] = [];
  for (let step = 0; step < 3 * turns; step++) {
    if (step % 3 > 0) {
      messages.push(`${step} `.padEnd(step % 3 === 1 ? 250 : 650, "word "));
      await saver.putWrites(
        config,
        [
          ["messages", messages.slice(-1)],
          ["branch:to:reply", null],
        ],
        "task",
      );
    }
    const state = { channel_values: { messages }, channel_versions: { messages: step }, versions_seen: {} };
    const checkpoint = { v: 4, id: uuid6(step), ts: new Date().toISOString(), ...state };
    config = await saver.put(config, checkpoint, { source: "loop", step, parents: {} }, state.channel_versions);
  }
}

/** Each runs in a process of its own, so that none pays for another's garbage. */
const PARTS = {
  async long(setup: Setup, path: string) {
    const { turn, close } = await open(setup, path);
    const times = await repeat(TURNS, () => turn("long"));
    await close();
    return { ms: median(times.slice(-21)), bytes: statSync(path).size };
  },
  async resume(setup: Setup, path: string) {
    // Loads the driver, which SqliteSaver has done by being imported.
    await (await openMemory({ url: ":memory:" })).close();
    const started = performance.now();
    const { turn, close } = await open(setup, path);
    await turn("long");
    const ms = performance.now() - started;
    await close();
    return ms;
  },
  async first(_: Setup, folder: string) {
    const all = await Promise.all(SETUPS.map((setup, index) => open(setup, join(folder, `first-${index}.db`))));
    const times: number[][] = all.map(() => []);
    // Each round starts with the next set-up, so that none always follows the same other.
    for (let round = 0; round < 3000; round++) {
      for (let step = 0; step < all.length; step++) {
        const index = (round + (round % 2 ? step : all.length - step)) % all.length;
        times[index]?.push((await all[index]?.turn(`new-${round}`)) as number);
      }
    }
    for (const { close } of all) await close();
    return times.map((samples) => median(samples.slice(500)));
  },
  async growth(setup: Setup, path: string, window: string) {
    return repeat(5, async () => {
      const { turn, close } = await open(setup, path, Number(window));
      await repeat(1000, () => turn("long"));
      await close();
      return megabytes(statSync(path).size);
    });
  },
  /** The longest that the event loop waits while threads are pruned, and while they expire. */
  async upkeep(_: Setup, path: string, threads: string, turns: string) {
    const blocks: Record<string, number> = {};
    const original = await openMemory({ url: path });
    await repeat(Number(threads), (index) => writeTurns(original.checkpointer, `thread-${index}`, Number(turns)));
    await original.close();
    for (const name of ["prune", "expire"]) {
      // Flushed, or the first checkpoint would wait for the whole copy to reach the disk.
      writeFileSync(`${path}.${name}`, readFileSync(path), { flush: true });
      const memory = await openMemory({ url: `${path}.${name}` });
      let [last, longest] = [performance.now(), 0];
      const note = (): void => {
        longest = Math.max(longest, performance.now() - last);
        last = performance.now();
      };
      const timer = setInterval(note, 1);
      await (name === "prune" ? memory.threads.prune({ keepLast: 1 }) : memory.threads.expire({ idleMs: 0 }));
      note();
      clearInterval(timer);
      blocks[name] = rounded(longest);
      await memory.close();
    }
    return blocks;
  },
  async threads(setup: Setup, path: string) {
    const { turn, close } = await open(setup, path);
    await repeat(10_000, (index) => turn(`thread-${index}`));
    await close();
    return process.resourceUsage().maxRSS * 1024;
  },
};

function run<Part extends keyof typeof PARTS>(part: Part, ...args: Parameters<(typeof PARTS)[Part]>) {
  return inNewProcess<Awaited<ReturnType<(typeof PARTS)[Part]>>>(script, "--part", part, ...args);
}

async function compare(folder: string): Promise<void> {
  const first = run("first", "Mnemograph", folder);
  const rows = await repeat(SETUPS.length, async (index) => {
    const setup = SETUPS[index] as Setup;
    const path = join(folder, `long-${index}.db`);
    const long = run("long", setup, path);
    return {
      ...long,
      resume: median(await repeat(5, () => run("resume", setup, path))),
      first: first[index] as number,
    };
  });
  const [ours, stock] = rows as [(typeof rows)[0], (typeof rows)[0]];
  const table = rows.map((row, index) => [
    SETUPS[index],
    {
      [`turn ${TURNS}, ms`]: rounded(row.ms),
      "file, MB": megabytes(row.bytes),
      "first turn, ms": rounded(row.first),
      "open and resume, ms": rounded(row.resume),
    },
  ]);
  console.table(Object.fromEntries(table));
  console.log(
    `At turn ${TURNS}: ${rounded(stock.ms / ours.ms)} times faster and ${rounded(stock.bytes / ours.bytes)} times smaller than SqliteSaver.`,
  );
}

function growth(folder: string): void {
  for (const window of ["Infinity", "200"]) {
    const sizes = run("growth", "Mnemograph", join(folder, `growth-${window}.db`), window);
    console.log(
      `MB after each 1,000 turns, ${window === "200" ? "in a window of 200 messages" : "keeping all"}: ${sizes.join(", ")}`,
    );
  }
}

function memoryUse(folder: string): void {
  const peaks = SETUPS.map(
    (setup, index) => `${setup} ${megabytes(run("threads", setup, join(folder, `threads-${index}.db`)))}`,
  );
  console.log(`Peak RSS over 10,000 threads, MB: ${peaks.join(", ")}`);
}

function upkeep(folder: string): void {
  for (const [threads, turns] of [
    ["20000", "1"],
    ["1", "5000"],
  ] as const) {
    const blocks = run("upkeep", "Mnemograph", join(folder, `upkeep-${threads}.db`), threads, turns);
    console.log(`Longest block in ms, ${threads} threads of ${turns} turns:`, blocks);
  }
}

const [mode, part, ...args] = process.argv.slice(2);
if (mode === "--part") {
  console.log(JSON.stringify(await PARTS[part as "growth"](...(args as [Setup, string, string]))));
} else {
  const { build } = await import("esbuild");
  await build({
    entryPoints: [fileURLToPath(import.meta.url)],
    outfile: script,
    bundle: true,
    packages: "external",
    format: "esm",
    platform: "node",
  });
  console.log(machine());
  const sections = { "--compare": compare, "--growth": growth, "--memory": memoryUse, "--upkeep": upkeep };
  for (const [flag, section] of Object.entries(sections)) if (!mode || mode === flag) await section(scratchFolder());
}
