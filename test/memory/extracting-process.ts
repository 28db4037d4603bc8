// Records a message and extracts from it. The model answers when the parent says so.
import { once } from "node:events";
import { fingerprint } from "../../src/memory/space.js";
import { openMemory, runtimeOf } from "../../src/open-memory.js";
import { ScriptedModel } from "../../src/testing/scripted-model.js";

const [url, userId, mode] = process.argv.slice(2);
const reply = mode === "idle" ? undefined : once(process, "message");
const model = new ScriptedModel(async () => {
  process.send("asking");
  return (await reply)[0];
});
const extraction = { delayMs: reply ? 0 : 60_000 };
const memory = await openMemory({ url, model, extraction, consolidation: { everyMs: 60_000 } });
model.cache = memory.cache.models();
await memory.user(userId).record([{ role: "user", content: "I keep a zorblax" }]);
if (reply) {
  await reply;
  // Erasure removes the job, so only its lock tells when the extraction has ended.
  await runtimeOf(memory).locks.hold(`extract:${fingerprint(userId)}`, () => {});
  await memory.close();
  process.disconnect();
}
