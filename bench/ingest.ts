// Time and memory of ingesting a folder, at two sizes. Usage: tsx bench/ingest.ts [file counts…]
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { openMemory } from "../src/open-memory.js";
import {
  folderBytes,
  inNewProcess,
  machine,
  megabytes,
  rounded,
  scratchFolder,
  seededRandom,
  timed,
} from "./support/measure.js";

const random = seededRandom(1);
const word = (): string => `w${Math.floor(50_000 ** random()).toString(36)}`;
const words = (count: number): string => Array.from({ length: count }, word).join(" ");
const times = (count: number, make: () => string): string => Array.from({ length: count }, make).join("\n");

const FORMATS: Record<string, () => string> = {
  md: () => times(4, () => `## ${words(3)}\n\n${words(250)}.\n`),
  txt: () => times(5, () => `${words(200)}.\n`),
  html: () => times(4, () => `<h2>${words(3)}</h2><p>${words(250)}.</p>`),
  csv: () => `name,note\n${times(10, () => `${word()},${words(100)}`)}`,
  jsonl: () => times(10, () => JSON.stringify({ name: word(), note: words(100) })),
};

function writeFiles(folder: string, count: number, step = 1): void {
  const formats = Object.entries(FORMATS);
  for (let index = 0; index < count; index += step) {
    const [extension, content] = formats[index % formats.length];
    const subfolder = join(folder, `${Math.floor(index / 100)}`);
    mkdirSync(subfolder, { recursive: true });
    writeFileSync(join(subfolder, `${index}.${extension}`), content());
  }
}

/** With `live`, collects garbage now and then to see what is really held, which spoils the other figures. */
async function ingest(folder: string, url: string, live: boolean): Promise<Record<string, number>> {
  setFlagsFromString("--expose-gc");
  const collectGarbage: () => void = runInNewContext("gc");
  const memory = await openMemory({ url });
  let [heap, written, chunks] = [0, 0, 0];
  const onProgress = ({ done, total }: { done: number; total: number }): void => {
    if (!live || done % Math.ceil(total / 20) !== 1) return;
    collectGarbage();
    heap = Math.max(heap, process.memoryUsage().heapUsed);
  };
  const ms = await timed(async () => {
    const report = await memory.knowledge("bench").ingest(folder, { onProgress });
    if (report.skipped.length > 0) throw new Error(report.skipped[0].reason);
    [written, chunks] = [report.added + report.updated, report.chunks];
  });
  await memory.close();
  return { ms, written, chunks, heap, rss: process.resourceUsage().maxRSS * 1024 };
}

async function compare(counts: number[]): Promise<void> {
  const rows = [];
  for (const count of counts) {
    const [folder, storage] = [scratchFolder(), scratchFolder()];
    const run = (file: string, mode = "timed"): Record<string, number> =>
      inNewProcess(fileURLToPath(import.meta.url), "--run", folder, join(storage, file), mode);
    writeFiles(folder, count);
    await sleep(50);
    const first = run("timed.db");
    const again = run("timed.db");
    writeFiles(folder, count, 101);
    const edited = run("timed.db");
    if (first.written !== count || again.written !== 0 || edited.written !== Math.ceil(count / 101)) {
      throw new Error("A run wrote the wrong number of files.");
    }
    rows.push({
      files: count,
      "MB of files": megabytes(folderBytes(folder)),
      chunks: first.chunks,
      "first run, s": rounded(first.ms / 1000),
      "unchanged, s": rounded(again.ms / 1000),
      "1% edited, s": rounded(edited.ms / 1000),
      "peak RSS, MB": megabytes(first.rss),
      "live heap, MB": megabytes(run("live.db", "live").heap),
    });
  }
  console.log(machine());
  console.table(rows);
}

const [first, folder, url, mode] = process.argv.slice(2);
if (first === "--run") console.log(JSON.stringify(await ingest(folder, url, mode === "live")));
else await compare(first ? process.argv.slice(2).map(Number) : [1000, 10_000]);
