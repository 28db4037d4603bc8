import { fileURLToPath } from "node:url";
import { openMemory } from "../src/index.js";
import { modelFromEnv } from "../src/models/env.js";

/** The same file as the `mnemograph` command uses. Without OPENAI_API_KEY, the model-free responder replies. */
export const memory = await openMemory({
  url: process.env.MNEMOGRAPH_DB || undefined,
  model: await modelFromEnv(process.env),
});

export const manual = memory.knowledge("manual", { description: "the Mnemograph manual" });
await manual.ingest(fileURLToPath(new URL("../docs", import.meta.url)), { prune: true });

export const persistence = { checkpointer: memory.checkpointer, store: memory.store };
