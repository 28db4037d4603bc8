// Billed input tokens a turn, beside the release: npm run bench:bill -- <locomo10.json> [--conversation 0] [--only current]
import { execFile } from "node:child_process";
import { fileURLToPath, pathToFileURL } from "node:url";
import { parseArgs, promisify } from "node:util";
import { SHAPES } from "./bill/script.js";
import { BUILDS, buildEntry } from "./support/builds.js";
import { scratchFolder } from "./support/measure.js";

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { conversation: { type: "string", default: "0" }, only: { type: "string" } },
});
const [file] = positionals;
if (!file) {
  console.error("Give the path of LoCoMo's locomo10.json: npm run bench:bill -- <file>");
  process.exit(2);
}

const folder = scratchFolder();
const replay = fileURLToPath(new URL("bill/replay.ts", import.meta.url));
const percent = (share: number): string => `${Math.round(100 * share)}%`;
const rows: object[] = [];
for (const build of BUILDS.filter((name) => (flags.only ?? name) === name)) {
  const library = pathToFileURL(buildEntry(build, folder, "src/index.ts")).href;
  const measuring = Object.entries(SHAPES).map(async ([shape, title]) => {
    const command = ["--import", "tsx", replay, library, file, flags.conversation, shape];
    const bill = JSON.parse((await promisify(execFile)(process.execPath, command)).stdout);
    return {
      build,
      conversation: title,
      billed: Math.round(bill.replies + bill.upkeep),
      replies: Math.round(bill.replies),
      cached: percent(bill.cachedShare),
      "summaries and extraction": Math.round(bill.upkeep),
      "their calls": bill.upkeepCalls,
      "facts learned": percent(bill.learnedShare),
      "plain history": Math.round(bill.plain),
    };
  });
  rows.push(...(await Promise.all(measuring)));
}
console.table(rows);
