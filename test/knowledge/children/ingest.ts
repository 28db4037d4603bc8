import { openMemory } from "../../../src/open-memory.js";

const [url, folder] = process.argv.slice(2);
const docs = (await openMemory({ url })).knowledge("k");
setInterval(async () => {
  if ((await docs.list()).documents.length > 0) process.kill(process.pid, "SIGKILL");
}, 1);
await docs.ingest(folder);
process.exit();
