// Keyword recall and recording, beside SQLite's FTS5: npm run bench:keywords -- [messages] [other users' messages]
import { join } from "node:path";
import Database from "better-sqlite3";
import { type Memory, openMemory } from "../src/open-memory.js";
import {
  inNewProcess,
  machine,
  median,
  megabytes,
  percentile,
  rounded,
  scratchFolder,
  timed,
} from "./support/measure.js";
import { prose } from "./support/prose.js";

const THREAD_LENGTH = 100;
const SMALL_USER = 1000;
const START = Date.UTC(2023, 0, 1);
const asker = prose(2);
const QUESTIONS = Array.from({ length: 200 }, asker.question);

if (process.argv[2] === "first-query") await firstQuery(process.argv[3] ?? "");
else await main(Number(process.argv[2] ?? 100_000), Number(process.argv[3] ?? 1_000_000));

async function main(size: number, others: number): Promise<void> {
  const folder = scratchFolder();
  const writer = prose(1);
  const texts = Array.from({ length: size }, writer.message);
  const url = join(folder, "large.db");
  let memory = await openMemory({ url });
  const recording = await timed(() => record(memory, "ann", texts));
  await memory.close();
  const first = { "index built from the database": inNewProcess(import.meta.filename, "first-query", url) };
  const again = { "index read from its file": inNewProcess(import.meta.filename, "first-query", url) };

  memory = await openMemory({ url });
  const user = memory.user("ann");
  const fts = fts5(join(folder, "fts.db"), texts);
  const recall = (question: string): Promise<unknown> => user.recall(question);
  const queries = {
    recall: await latency(recall),
    "recall, right after a write": await latency(recall, () =>
      user.record([{ role: "user", content: writer.message() }], { threadId: "latest" }),
    ),
    "recall, with a date": await latency((question) => recall(`${question} In March 2023.`)),
    "FTS5, the same words": await latency((question) => fts(question.match(/\w+/g) ?? [])),
    "FTS5, without the stop words": await latency((question) => fts(question.match(/\w+k\b/g) ?? [])),
  };
  await memory.close();

  console.log(
    `${machine()}\n${size} messages of one user, recorded at ${Math.round(size / (recording / 1000))} a second`,
  );
  console.table(queries);
  console.log("The first query of a new process");
  console.table({ ...first, ...again });
  console.log(`A user with ${SMALL_USER} messages`);
  console.table(await amongOthers(folder, texts, others));
}

async function record(memory: Memory, userId: string, texts: string[]): Promise<void> {
  for (let start = 0; start < texts.length; start += THREAD_LENGTH) {
    const messages = texts
      .slice(start, start + THREAD_LENGTH)
      .map((content, place) => ({ id: `m${place}`, role: place % 2 ? "assistant" : "user", content }));
    await memory.user(userId).record(messages, { threadId: `t${start}`, at: new Date(START + start * 600_000) });
  }
}

function fts5(path: string, texts: string[]): (words: string[]) => unknown {
  const db = new Database(path);
  db.exec("CREATE VIRTUAL TABLE messages USING fts5(text, tokenize = 'porter unicode61')");
  const insert = db.prepare("INSERT INTO messages VALUES (?)");
  db.transaction(() => {
    for (const text of texts) insert.run(text);
  })();
  const query = db.prepare("SELECT rowid, text FROM messages WHERE messages MATCH ? ORDER BY bm25(messages) LIMIT 10");
  return (words) => query.all(words.map((word) => `"${word}"`).join(" OR "));
}

async function latency(ask: (question: string) => unknown, before?: () => Promise<unknown>): Promise<object> {
  for (const question of QUESTIONS.slice(0, 20)) await ask(question);
  const samples: number[] = [];
  for (const question of QUESTIONS.slice(20, 140)) {
    await before?.();
    samples.push(await timed(() => ask(question)));
  }
  return { "median ms": rounded(median(samples)), "p95 ms": rounded(percentile(samples, 0.95)) };
}

async function amongOthers(folder: string, texts: string[], others: number): Promise<object> {
  const rows: Record<string, object> = {};
  for (const count of [0, others]) {
    const memory = await openMemory({ url: join(folder, `among-${count}.db`) });
    const own = texts.slice(0, SMALL_USER);
    for (let other = 0; other < count / SMALL_USER; other++) await record(memory, `user-${other}`, own);
    await record(memory, "ann", own);
    const recall = (question: string): Promise<unknown> => memory.user("ann").recall(question);
    const first = rounded(await timed(() => recall(asker.question())));
    rows[`beside ${count} of other users`] = { "first ms": first, ...(await latency(recall)) };
    await memory.close();
  }
  return rows;
}

async function firstQuery(url: string): Promise<void> {
  const memory = await openMemory({ url });
  const before = process.memoryUsage.rss();
  const ms = rounded(await timed(() => memory.user("ann").recall(asker.question())));
  const added = megabytes(process.memoryUsage.rss() - before);
  await memory.close();
  console.log(JSON.stringify({ ms, "added RSS, MB": added }));
}
