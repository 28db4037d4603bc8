// Takes turns on one thread and prints each once it is acknowledged: talk <file> <name> <turns> [lock | wait | large] [clock offset in ms]
import { once } from "node:events";
import { openMemory } from "../../../src/open-memory.js";
import { echoGraph, say, thread } from "../../support/graphs.js";

const [url, name, turns, mode, offset] = process.argv.slice(2);
if (offset) {
  const SystemDate = Date;
  globalThis.Date = class extends SystemDate {
    static now = () => SystemDate.now() + Number(offset);
    constructor(time = Date.now()) {
      super(time);
    }
  };
}
const memory = await openMemory({ url });
const waitForParent = async () => {
  console.log("running");
  await once(process.stdin, "data");
};
const graph = echoGraph(memory.checkpointer, { before: mode === "wait" ? waitForParent : undefined });
try {
  for (let turn = 0; turn < Number(turns); turn++) {
    const text = `${name}-${turn}`;
    const run = () => graph.invoke(say(mode === "large" ? `${text} ${text.repeat(5000)}` : text), thread("t"));
    await (mode === "lock" ? memory.threads.withLock("t", run) : run());
    console.log(text);
  }
} catch (error) {
  console.log(`error ${error.code} ${error.message}`);
}
await memory.close();
process.stdin.destroy();
