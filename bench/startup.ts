// npm run bench:startup: what the built package adds to a process's start. Run `npm run build` first.
import { execFileSync } from "node:child_process";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { machine, median, rounded, scratchFolder, timed } from "./support/measure.js";

const dist = resolve(process.argv[2] ?? "dist");
const folder = scratchFolder();
const RUNS = 11;
const node = (...args: string[]): string => execFileSync(process.execPath, args, { encoding: "utf8", cwd: dist });

function importAndOpen(file: string): { langgraph: number; import: number; open: number } {
  const program = `
    const times = [performance.now()];
    await import("@langchain/langgraph");
    times.push(performance.now());
    const { openMemory } = await import(${JSON.stringify(pathToFileURL(join(dist, "index.js")))});
    times.push(performance.now());
    const memory = await openMemory({ url: ${JSON.stringify(join(folder, file))} });
    times.push(performance.now());
    await memory.close();
    console.log(JSON.stringify({ langgraph: times[1] - times[0], import: times[2] - times[1], open: times[3] - times[2] }));`;
  return JSON.parse(node("--input-type=module", "--eval", program));
}

async function wallTime(...args: string[]): Promise<number> {
  const times: number[] = [];
  for (let run = 0; run < RUNS; run++) times.push(await timed(() => node(...args)));
  return rounded(median(times));
}

const created = Array.from({ length: RUNS }, (_, run) => importAndOpen(`${run}.db`));
const reopened = Array.from({ length: RUNS }, (_, run) => importAndOpen(`${run}.db`));
console.log(machine());
console.table({
  "import @langchain/langgraph": rounded(median(reopened.map((run) => run.langgraph))),
  "then import mnemograph": rounded(median(reopened.map((run) => run.import))),
  "import and open a file": rounded(median(reopened.map((run) => run.import + run.open))),
  "import and create a file": rounded(median(created.map((run) => run.import + run.open))),
  "mnemograph --help, whole process": await wallTime(join(dist, "cli/main.js"), "--help"),
  "an empty Node process": await wallTime("--eval", ""),
});
