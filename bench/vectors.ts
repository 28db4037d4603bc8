// store.search by vector, beside InMemoryStore: npm run bench:vectors -- [count] [--uniform]
import { join } from "node:path";
import { parseArgs } from "node:util";
import { Embeddings } from "@langchain/core/embeddings";
import { type BaseStore, InMemoryStore } from "@langchain/langgraph-checkpoint";
import { openMemory } from "../src/open-memory.js";
import { cosine } from "../src/search/vectors/math.js";
import {
  folderBytes,
  inNewProcess,
  machine,
  median,
  megabytes,
  percentile,
  rounded,
  scratchFolder,
  seededRandom,
  timed,
} from "./support/measure.js";

const DIMENSIONS = 384;
const TOPICS = 1000;
const QUERIES = 50;
const BATCH = 1000;
const NAMESPACE = ["vectors"];
/** InMemoryStore keeps 8 bytes a dimension on the heap. */
const MAX_PEER_COUNT = 200_000;

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { uniform: { type: "boolean" }, reopen: { type: "string" } },
});

/** "item 7" and "query 7" each get a point of their own near one of the topics, or with --uniform, anywhere. */
class SyntheticEmbeddings extends Embeddings {
  readonly model = "synthetic";
  readonly #topics = Array.from({ length: TOPICS }, (_, topic) => noise(-1 - topic));

  async embedQuery(text: string): Promise<number[]> {
    const [kind, number] = text.split(" ");
    const own = noise(2 * Number(number) + Number(kind === "query"));
    const topic = this.#topics[Number(number) % TOPICS] ?? [];
    return flags.uniform ? own : own.map((value, index) => value + (topic[index] ?? 0));
  }

  embedDocuments(texts: string[]): Promise<number[][]> {
    return Promise.all(texts.map((text) => this.embedQuery(text)));
  }
}

const embeddings = new SyntheticEmbeddings({});
const queries = Array.from({ length: QUERIES }, (_, number) => `query ${number}`);

if (flags.reopen) await reopen(flags.reopen);
else await main(Number(positionals[0] ?? 50_000));

async function main(count: number): Promise<void> {
  const folder = scratchFolder();
  const url = join(folder, "vectors.db");
  const truth = await trueNeighbours(count);
  const memory = await openMemory({ url, embeddings });
  const seconds = async (work: () => unknown): Promise<number> => rounded((await timed(work)) / 1000);
  const steps = {
    "write, s": await seconds(() => fill(memory.store, count)),
    "first query, s": await seconds(() => memory.store.search(NAMESPACE, { query: "query 999" })),
    "build and save, s": await seconds(() => memory.reindex()),
  };
  const rows: Record<string, Record<string, number>> = { Mnemograph: await measure(memory.store, truth) };
  const filter = { group: 7 };
  const filtered = await latency((query) => memory.store.search(NAMESPACE, { query, filter }));
  rows["Mnemograph, 1% pass a filter"] = filtered;
  await memory.close();
  const reopened = inNewProcess<object>(import.meta.filename, "--reopen", url, ...(flags.uniform ? ["--uniform"] : []));

  if (count <= MAX_PEER_COUNT) {
    const peer = new InMemoryStore({ index: { dims: DIMENSIONS, embeddings, fields: ["text"] } });
    await fill(peer, count);
    rows.InMemoryStore = await measure(peer, truth);
    rows["InMemoryStore, 1% pass a filter"] = await latency((query) => peer.search(NAMESPACE, { query, filter }));
  }
  console.log(`${machine()}\n${count} vectors of ${DIMENSIONS} dimensions, ${flags.uniform ? "uniform" : "clustered"}`);
  console.table(rows);
  const ratio = (rows.InMemoryStore?.["median ms"] ?? 0) / (rows.Mnemograph?.["median ms"] ?? 1);
  if (ratio > 0) console.log(`${rounded(ratio)} times as fast as InMemoryStore`);
  console.table({ ...steps, ...reopened, "on disk, MB": megabytes(folderBytes(folder)) });
}

function noise(seed: number): number[] {
  const random = seededRandom(Math.imul(seed, 0x9e3779b1));
  const values: number[] = [];
  while (values.length < DIMENSIONS) values.push(random() + random() - 1);
  return values;
}

async function fill(store: BaseStore, count: number): Promise<void> {
  for (let start = 0; start < count; start += BATCH) {
    const numbers = Array.from({ length: Math.min(BATCH, count - start) }, (_, place) => start + place);
    await store.batch(
      numbers.map((n) => ({
        namespace: NAMESPACE,
        key: `${n}`,
        value: { text: `item ${n}`, group: n % 101 },
        index: ["text"],
      })),
    );
  }
}

/** By brute force in double precision. */
async function trueNeighbours(count: number): Promise<Set<string>[]> {
  const targets = await embeddings.embedDocuments(queries);
  const nearest = targets.map((): { key: string; similarity: number }[] => []);
  for (let number = 0; number < count; number++) {
    const vector = await embeddings.embedQuery(`item ${number}`);
    for (const [place, list] of nearest.entries()) {
      const similarity = cosine(targets[place] ?? [], vector);
      if (similarity < (list[9]?.similarity ?? -1)) continue;
      list.push({ key: `${number}`, similarity });
      list.sort((a, b) => b.similarity - a.similarity).splice(10);
    }
  }
  return nearest.map((list) => new Set(list.map(({ key }) => key)));
}

async function latency(ask: (query: string) => Promise<unknown>): Promise<Record<string, number>> {
  for (let number = 0; number < 10; number++) await ask(`query ${QUERIES + number}`);
  const samples: number[] = [];
  for (const query of queries) samples.push(await timed(() => ask(query)));
  return { "median ms": rounded(median(samples)), "p95 ms": rounded(percentile(samples, 0.95)) };
}

async function measure(store: BaseStore, truth: Set<string>[]): Promise<Record<string, number>> {
  const answers = new Map<string, { key: string }[]>();
  const times = await latency(async (query) => answers.set(query, await store.search(NAMESPACE, { query, limit: 10 })));
  const found = queries.flatMap(
    (query, place) => answers.get(query)?.filter(({ key }) => truth[place]?.has(key)) ?? [],
  );
  return { ...times, "recall@10": found.length / (10 * QUERIES) };
}

async function reopen(url: string): Promise<void> {
  const [started, before] = [performance.now(), process.memoryUsage.rss()];
  const memory = await openMemory({ url, embeddings });
  await memory.store.search(NAMESPACE, { query: "query 0" });
  const seconds = rounded((performance.now() - started) / 1000);
  const added = megabytes(process.memoryUsage.rss() - before);
  await memory.close();
  console.log(JSON.stringify({ "reopen and first query, s": seconds, "added RSS after reopening, MB": added }));
}
