// Asks a URL every 5 ms, in a thread that does nothing else. Each message gets the longest wait since the last one.
import { setTimeout as sleep } from "node:timers/promises";
import { parentPort, workerData as url } from "node:worker_threads";

let [longest, asked] = [0, false];
parentPort.on("message", () => {
  asked = true;
});
for (; ; await sleep(5)) {
  const started = performance.now();
  await (await fetch(url)).text();
  longest = Math.max(longest, performance.now() - started);
  if (!asked) continue;
  parentPort.postMessage(longest);
  [longest, asked] = [0, false];
}
