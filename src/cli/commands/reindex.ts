import { badRequest } from "../../errors.js";
import { runtimeOf } from "../../open-memory.js";
import type { GlobalOptions } from "../options.js";
import { plural, print, progressLine } from "../output.js";
import { withStoredMemory } from "../session.js";

export async function run(options: GlobalOptions & { force?: boolean }): Promise<void> {
  const progress = progressLine();
  const result = await withStoredMemory(options, (memory) => {
    if (!runtimeOf(memory).embeddings) {
      throw badRequest("Name the embedding model with --embeddings. Search by keyword never needs a reindex.");
    }
    return memory.reindex({
      force: options.force,
      onProgress: ({ done, total }) => progress.update(`Embedding: ${done} of ${total}`),
    });
  }).finally(progress.end);
  const failures = result.failed > 0 ? ` The embedder failed on ${result.failed}; they are found by keyword only.` : "";
  print(options, result, `Embedded ${plural(result.embedded, "item")}.${failures}`);
  if (result.failed > 0) process.exitCode = 1;
}
