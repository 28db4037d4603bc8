import { modelFromEnv } from "../models/env.js";
import { createEmbeddings, createModel } from "../models/index.js";
import { type Memory, type MemoryOptions, openMemory } from "../open-memory.js";
import type { GlobalOptions } from "./options.js";

/** The memory options that the command line and the environment ask for. A model is loaded only when it is wanted. */
export async function memoryOptions(options: GlobalOptions, { withModel = false } = {}): Promise<MemoryOptions> {
  return {
    url: options.db,
    schema: options.schema,
    language: options.language,
    timeZone: options.timeZone || undefined,
    redact: options.redact || !/^(|0|false|no|off)$/i.test(process.env.MNEMOGRAPH_REDACT?.trim() ?? ""),
    // Background jobs need the model, and a short command should not start what it cannot finish.
    worker: withModel,
    threads: { url: options.threadsDb },
    model: withModel ? await (options.model ? createModel(options.model) : modelFromEnv(process.env)) : undefined,
    embeddings: options.embeddings ? await createEmbeddings(options.embeddings) : undefined,
    onWarning: ({ message }) => console.error(`warning: ${message}`),
  };
}

/** Opens the memory, runs `work`, and closes it. `extra` adds to the options. */
export async function withMemory<T>(
  options: GlobalOptions,
  work: (memory: Memory) => Promise<T>,
  { withModel, ...extra }: MemoryOptions & { withModel?: boolean } = {},
): Promise<T> {
  const memory = await openMemory({ ...(await memoryOptions(options, { withModel })), ...extra });
  try {
    return await work(memory);
  } finally {
    await memory.close();
  }
}
