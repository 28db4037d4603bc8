// What reaches the model, and ranking, with no model: npm run bench:recall -- <file or folder>... [--ablate] [--by-type]
import { fork } from "node:child_process";
import { statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { measureConversation, type Result } from "./recall/conversations.js";
import { measureCorpus } from "./recall/corpus.js";
import { type Conversation, conversationsIn, readJson } from "./recall/datasets.js";
import { type EverydayPairs, measureEveryday } from "./recall/everyday.js";
import { Scoreboard } from "./recall/metrics.js";

const MOST_WORKERS = 8;

const { values: flags, positionals: paths } = parseArgs({
  allowPositionals: true,
  options: { ablate: { type: "boolean" }, "by-type": { type: "boolean" }, worker: { type: "boolean" } },
});
if (flags.worker) {
  process.on("message", async (conversation: Conversation) =>
    process.send?.(await measureConversation(conversation, flags)),
  );
} else if (paths.length === 0) {
  console.error(
    "Usage: npm run bench:recall -- <LoCoMo, LongMemEval, BEAM or everyday-pairs file, or BEIR folder>... [--ablate] [--by-type]",
  );
  process.exit(2);
} else for (const path of paths) await measure(path);

async function measure(path: string): Promise<void> {
  if (statSync(path).isDirectory()) return measureCorpus(path, flags.ablate ?? false);
  const data = readJson(path);
  if (!Array.isArray(data)) return measureEveryday(data as EverydayPairs);
  const { name, conversations } = conversationsIn(data, basename(path));
  const board = new Scoreboard();
  const workers = Math.min(availableParallelism(), MOST_WORKERS, conversations.length);
  await Promise.all(Array.from({ length: workers }, () => work(conversations, board)));
  console.log(`${name} (${basename(path)})`);
  console.table(board.table());
}

/** Measures conversations in another process until the queue is empty. */
function work(queue: Conversation[], board: Scoreboard): Promise<void> {
  const child = fork(fileURLToPath(import.meta.url), [...process.argv.slice(2), "--worker"], {
    serialization: "advanced",
  });
  const next = (): void => {
    const conversation = queue.shift();
    if (conversation) child.send(conversation);
    else child.disconnect();
  };
  child.on("message", (results: Result[]) => {
    for (const [row, metrics] of results) board.add(row, metrics);
    next();
  });
  next();
  return new Promise((resolve, reject) => {
    child.on("exit", (code) => (code === 0 ? resolve() : reject(new Error("A worker failed."))));
  });
}
