import { once } from "node:events";
import { openMemory } from "../../../src/open-memory.js";

const memory = await openMemory({ url: process.argv[2] });
await memory.threads.withLock("t", async () => {
  console.log("held");
  await once(process.stdin, "data");
});
