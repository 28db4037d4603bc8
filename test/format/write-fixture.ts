// Writes a database with every kind of record: npx tsx test/format/write-fixture.ts test/fixtures/format-<version>.db
import { existsSync } from "node:fs";
import { openMemory } from "../../src/index.js";
import { ScriptedModel } from "../../src/testing/scripted-model.js";
import { echoGraph, say, thread } from "../support/graphs.js";
import { asking, clock, embeddings, everyType, holder, longText, STEPS, serde, USER } from "./contents.js";

const url = process.argv[2];
if (!url || existsSync(url)) throw new Error("Name a new file. A released fixture never changes.");
const memory = await openMemory({ url, clock, embeddings, model: new ScriptedModel([]), worker: false });

await holder(memory).invoke(
  { value: everyType() },
  thread("types", { context: { userId: USER }, metadata: { topic: "types" } }),
);
for (const value of STEPS) await holder(memory).invoke({ value }, thread("patches"));
await asking(memory).invoke(say(longText), thread("waiting"));
for (const text of ["one", "two"])
  await echoGraph(memory.checkpointer, { delta: true }).invoke(say(text), thread("delta"));
await memory.threads.prune({ threadId: "delta", keepLast: 1 });

await memory.store.put(["notes"], "kept", { text: "Order honey jars" }, undefined, { ttl: 60 });
await memory.store.put(["notes"], "deleted", { text: "Gone" });
await memory.store.delete(["notes"], "deleted");

const user = memory.user(USER);
await user.facts.add({ text: "Lives in Rome", key: "home", validFrom: "2020-01-01" });
await user.facts.add({ text: "Lives in Oslo", key: "home", validFrom: "2023-01-01", pinned: true });
await user.episodes.add({
  id: "e1",
  title: "Moved the hives",
  outcome: "partial",
  events: ["One lid came off"],
  lessons: ["Strap the lids"],
});
await user.consolidate();
await user.record([{ id: "m0", role: "user", content: "Something to forget" }], { threadId: "chat" });
await user.messages.forget({ threadId: "chat", messageId: "m0" });
await user.record([{ id: "m1", role: "user", name: "Ann", content: "Remember: I keep bees" }], { threadId: "chat" });
await memory.knowledge("guide").upload("guide.md", Buffer.from("# Swarms\n\nBees swarm in May."));
await memory.cache.set("answer", 42);
await memory.close();

const sealed = await openMemory({ url, clock, serde });
await echoGraph(sealed.checkpointer).invoke(say("sealed"), thread("sealed"));
await sealed.close();
