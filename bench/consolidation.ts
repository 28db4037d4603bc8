// Consolidation and the fact operations around it, for one user, at two sizes.
// Usage: tsx bench/consolidation.ts [sizes...]
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { userNamespace } from "../src/memory/index.js";
import { openMemory } from "../src/open-memory.js";
import { ScriptedModel } from "../src/testing/scripted-model.js";
import {
  inNewProcess,
  machine,
  median,
  megabytes,
  rounded,
  scratchFolder,
  seededRandom,
  timed,
} from "./support/measure.js";

const DAY_MS = 86_400_000;
const SAMPLES = 200;

async function measure(size: number): Promise<Record<string, number>> {
  const random = seededRandom(size);
  // Word frequencies fall off as in real text.
  const word = (): string =>
    Math.floor(20_000 ** random())
      .toString(26)
      .replace(/\d/g, (digit) => "qrstuvwxyz"[+digit] ?? "")
      .padEnd(4, "z");
  const sentence = (): string => Array.from({ length: 8 }, word).join(" ");
  let now = Date.UTC(2024, 0, 1);
  const model = new ScriptedModel('{"same":[]}');
  const memory = await openMemory({ url: join(scratchFolder(), "memory.db"), clock: () => new Date(now), model });
  const user = memory.user("ann");
  const sample = async (work: () => unknown): Promise<number> => {
    const times: number[] = [];
    for (let n = 0; n < SAMPLES; n++) times.push(await timed(work));
    return median(times);
  };

  const adds: number[] = [];
  let text = "";
  for (let n = 0; n < size; n++) {
    text = n % 200 === 199 ? `${text} ${word()}` : sentence();
    const fact = { text, importance: random(), key: n % 10 === 0 ? `key ${n % 1000}` : undefined };
    adds.push(await timed(() => user.facts.add(fact)));
    if (n % 20 === 1) await memory.store.put(userNamespace("ann", "facts"), `copy ${n}`, { text });
    if (n % 100 === 0) await user.episodes.add({ title: sentence(), lessons: [sentence()] });
    now += (365 * DAY_MS) / size;
  }

  const results: Record<string, number> = { "facts.add, median of the last 1,000 (ms)": median(adds.slice(-1000)) };
  results["facts.page (ms)"] = await sample(() => user.facts.page());
  results["facts.list (ms)"] = await timed(() => user.facts.list());
  results["context, first call (ms)"] = await timed(() => user.context({ query: sentence() }));
  results["context, median (ms)"] = await sample(() => user.context({ query: sentence() }));
  for (const [name, dryRun] of [
    ["dry run", true],
    ["first run", false],
    ["second run", false],
  ] as const) {
    const callsBefore = model.calls.length;
    const started = performance.now();
    const { merged, learned, decayed, promoted, retired } = await user.consolidate({ dryRun });
    results[`consolidate, ${name} (ms)`] = performance.now() - started;
    results[`consolidate, ${name}: changes`] = merged + learned + decayed + promoted + retired;
    results[`consolidate, ${name}: model calls`] = model.calls.length - callsBefore;
  }
  const { id } = await user.facts.add({ text: sentence() });
  results["facts.forget (ms)"] = await timed(() => user.facts.forget(id));
  results["peak RSS (MB)"] = megabytes(process.resourceUsage().maxRSS * 1024);
  await memory.close();
  return results;
}

const args = process.argv.slice(2);
if (args[0] === "--one") console.log(JSON.stringify(await measure(Number(args[1]))));
else {
  const table: Record<string, Record<string, number>> = {};
  for (const size of args.length > 0 ? args : ["10000", "100000"]) {
    const results = inNewProcess<Record<string, number>>(fileURLToPath(import.meta.url), "--one", size);
    for (const [name, value] of Object.entries(results)) {
      table[name] = { ...table[name], [`${size} facts`]: Number.isInteger(value) ? value : rounded(value) };
    }
  }
  console.log(machine());
  console.table(table);
}
