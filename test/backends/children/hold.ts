// Holds the lock of thread "t" until it reads a line, and never closes. Usage: hold.ts <memory options as JSON>
import { once } from "node:events";
import { openMemory } from "../../../src/open-memory.js";

const memory = await openMemory(JSON.parse(process.argv[2]));
await memory.threads.withLock("t", async () => {
  console.log("held");
  await once(process.stdin.resume(), "data");
  process.stdin.destroy();
});
