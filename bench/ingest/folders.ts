import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { folderBytes, megabytes, rounded, scratchFolder, seededRandom } from "../support/measure.js";
import { type Run, runAlone } from "./files.js";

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

/** Time and memory of ingesting a folder, at several sizes. */
export async function compareFolders(counts: number[]): Promise<void> {
  const rows = [];
  for (const count of counts) {
    const [folder, storage] = [scratchFolder(), scratchFolder()];
    const run = (): Run => runAlone("ingest", folder, join(storage, "folder.db"));
    writeFiles(folder, count);
    await sleep(50);
    const first = run();
    const again = run();
    writeFiles(folder, count, 101);
    const edited = run();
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
      "and of the worker": megabytes(first.workerRss),
    });
  }
  console.table(rows);
}
