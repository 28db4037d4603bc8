// One call of the built package in a process of its own. Usage: node run.mjs ingest|add <path> <database>
import { existsSync, readFileSync } from "node:fs";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { openMemory } from "mnemograph";

/** The peaks of the workers that are running, added up. Only Linux tells them. */
function workersPeak() {
  const read = (path) => (existsSync(path) ? readFileSync(path, "utf8") : "");
  const children = read(`/proc/self/task/${process.pid}/children`).split(" ").filter(Boolean);
  return children.reduce((sum, pid) => sum + 1024 * (/VmHWM:\s*(\d+)/.exec(read(`/proc/${pid}/status`))?.[1] ?? 0), 0);
}

const [method, path, url] = process.argv.slice(2);
const memory = await openMemory({ url });
const collection = memory.knowledge("bench");
const text = method === "add" ? readFileSync(path, "utf8") : undefined;
let workerRss = 0;
const watch = () => {
  workerRss = Math.max(workerRss, workersPeak());
};
setInterval(watch, 100).unref();
const delay = monitorEventLoopDelay({ resolution: 1 });
delay.enable();
await sleep(10);

const started = performance.now();
const report = await (text ? collection.add([{ id: "a", text }]) : collection.ingest(path, { onProgress() {} }));
const ms = performance.now() - started;
await sleep(10);
watch();
if (report.skipped?.length > 0) throw new Error(report.skipped[0].reason);
await memory.close();
const rss = process.resourceUsage().maxRSS * 1024;
const written = report.added + report.updated;
console.log(JSON.stringify({ ms, written, chunks: report.chunks, pause: delay.max / 1e6, rss, workerRss }));
