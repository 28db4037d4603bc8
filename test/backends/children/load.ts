// Writes until it reads a line, and prints what became of each write. Usage: load.ts <name> <memory options as JSON>
import { openMemory } from "../../../src/open-memory.js";
import { echoGraph, say, thread } from "../../support/graphs.js";

const [name, options] = process.argv.slice(2);
const memory = await openMemory({ ...JSON.parse(options), onWarning: () => {} });
const graph = echoGraph(memory.checkpointer);
const user = memory.user("ann");
let running = true;
process.stdin.once("data", () => {
  running = false;
  process.stdin.destroy();
});

const writers = {
  turn: (text) => memory.threads.withLock("shared", () => graph.invoke(say(text), thread("shared"))),
  // With no id, nothing above the back end could tell a repeat from a new message.
  message: (text) => user.record([{ role: "user", content: text }], { threadId: "chat" }),
  item: (text) => memory.store.put(["load"], text, { text }),
};
await Promise.all(
  Object.entries(writers).map(async ([kind, write]) => {
    for (let n = 0; running; n++) {
      const text = `${name}-${kind}-${n}`;
      const failure = await write(text).then(
        () => undefined,
        ({ code, retryable, message }) => ({ code, retryable, message }),
      );
      console.log(JSON.stringify({ name, kind, text, failure }));
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
  }),
);
await memory.close();
