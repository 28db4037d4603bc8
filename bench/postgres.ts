// The checkpointer on Postgres beside PostgresSaver, on one server with its default durability.
// Usage: tsx bench/postgres.ts [turns = 500]
import { fork } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import type { BaseCheckpointSaver } from "@langchain/langgraph";
import { PostgresSaver } from "@langchain/langgraph-checkpoint-postgres";
import { openMemory } from "../src/open-memory.js";
import { startPostgres } from "../test/support/postgres.js";
import { countingPool } from "../test/support/sent.js";
import { chat } from "./support/conversation.js";
import { machine, median, megabytes, rounded, timed } from "./support/measure.js";

const LAST_TURNS = 10;
const LOAD = { warmUpTurns: 600, measureMs: 3_000, conversations: 8, turnsEach: 20 };

type Saver = "Mnemograph" | "PostgresSaver";

/** Both get a default pool. */
async function open(saver: Saver, url: string, schema: string) {
  const { pool, sent } = countingPool(url);
  let checkpointer: BaseCheckpointSaver;
  if (saver === "Mnemograph") ({ checkpointer } = await openMemory({ pool, schema }));
  else {
    const stock = new PostgresSaver(pool, undefined, { schema });
    await stock.setup();
    checkpointer = stock;
  }
  return { checkpointer, sent, pool };
}

async function longThread(saver: Saver, url: string, schema: string, turns: number) {
  const { checkpointer, sent, pool } = await open(saver, url, schema);
  const turn = chat(checkpointer);
  const times: number[] = [];
  sent.length = 0;
  for (let i = 0; i < turns; i++) times.push(await turn("long"));
  const trips = sent.length / turns;
  const size =
    "SELECT sum(pg_total_relation_size(oid)) FROM pg_class WHERE relnamespace = $1::regnamespace AND relkind = 'r'";
  const bytes = Number((await pool.query(size, [schema])).rows[0].sum);
  const cold = await open(saver, url, schema);
  const resume = await chat(cold.checkpointer)("long");
  await Promise.all([pool.end(), cold.pool.end()]);
  return { last: median(times.slice(-LAST_TURNS)), resume, bytes, trips };
}

/** One process of the load: short conversations, several at a time. */
async function load(saver: Saver, url: string, schema: string): Promise<void> {
  const turn = chat((await open(saver, url, schema)).checkpointer);
  const run = async (more: (turns: number) => boolean): Promise<number> => {
    let turns = 0;
    const converse = async (): Promise<void> => {
      const id = crypto.randomUUID();
      for (let i = 0; more(turns); i++, turns++) await turn(`${id}-${Math.floor(i / LOAD.turnsEach)}`);
    };
    const took = await timed(() => Promise.all(Array.from({ length: LOAD.conversations }, converse)));
    return (turns / took) * 1000;
  };
  await run((turns) => turns < LOAD.warmUpTurns);
  process.send?.("ready");
  process.on("message", async () => {
    const deadline = performance.now() + LOAD.measureMs;
    process.send?.(await run(() => performance.now() < deadline));
  });
  process.on("disconnect", () => process.exit());
}

async function throughput(saver: Saver, url: string, schema: string): Promise<Record<string, number>> {
  const workers = Array.from({ length: 4 }, () => fork(fileURLToPath(import.meta.url), ["load", saver, url, schema]));
  await Promise.all(workers.map((worker) => once(worker, "message")));
  const run = async (count: number): Promise<number> => {
    const rates = await Promise.all(
      workers.slice(0, count).map((worker) => {
        worker.send("go");
        return once(worker, "message");
      }),
    );
    return rounded(rates.reduce((sum, [rate]) => sum + rate, 0));
  };
  const rates = { "1 process": await run(1), "2 processes": await run(2), "4 processes": await run(4) };
  await Promise.all(workers.map((worker) => worker.kill() && once(worker, "exit")));
  return rates;
}

async function main(turns: number): Promise<void> {
  const { url, query, close } = await startPostgres();
  try {
    console.log(`${machine()}, Postgres ${(await query("SHOW server_version"))[0].server_version} on the same machine`);
    const ours = await longThread("Mnemograph", url, "ours", turns);
    const stock = await longThread("PostgresSaver", url, "stock", turns);
    const row = ({ last, resume, bytes, trips }: typeof ours) => ({
      [`turn ${turns} (ms)`]: rounded(last),
      "resume, cold (ms)": rounded(resume),
      "size (MB)": megabytes(bytes),
      "round trips a turn": rounded(trips),
    });
    console.table({ Mnemograph: row(ours), PostgresSaver: row(stock) });
    const [faster, smaller] = [stock.last / ours.last, stock.bytes / ours.bytes].map(rounded);
    console.log(`${faster} times faster (target 15), ${smaller} times smaller (target 25)\n\nTurns a second:`);
    console.table({
      Mnemograph: await throughput("Mnemograph", url, "ours"),
      PostgresSaver: await throughput("PostgresSaver", url, "stock"),
    });
  } finally {
    await close();
  }
}

const [mode = "500", saver, url = "", schema = ""] = process.argv.slice(2);
await (mode === "load" ? load(saver as Saver, url, schema) : main(Number(mode)));
