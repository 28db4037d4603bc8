// Records a message and extracts from it. The model answers when the parent says so.
import { once } from "node:events";
import { openMemory } from "../../src/open-memory.js";
import { ScriptedModel } from "../../src/testing/scripted-model.js";

const [url, userId, mode] = process.argv.slice(2);
const model = new ScriptedModel(async () => {
  process.send("asking");
  return (await once(process, "message"))[0];
});
const memory = await openMemory({
  url,
  model,
  extraction: { delayMs: mode === "idle" ? 60_000 : 0 },
  consolidation: { everyMs: 60_000 },
});
model.cache = memory.cache.models();
await memory.user(userId).record([{ role: "user", content: "I keep a zorblax" }]);
if (mode !== "idle") {
  await memory.settle();
  await memory.close();
  process.disconnect();
}
