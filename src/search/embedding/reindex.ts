import { MnemographError } from "../../errors.js";
import type { ReindexOptions, ReindexResult } from "../types.js";
import { witnessOfSwap } from "./model-change.js";
import { textOf, type VectorMaker } from "./vector-maker.js";

/** Makes the vectors that are missing or of another model. What it has stored stays if it is interrupted. */
export async function reindex(
  maker: VectorMaker,
  { force, onProgress, signal }: ReindexOptions,
): Promise<ReindexResult> {
  const { searchable, byModel } = await maker.storage.vectorCounts();
  const result = { embedded: 0, failed: 0 };
  if (searchable === 0) return result;
  maker.model.clearCache();
  const model = await currentModel(maker, signal);
  const witness = await witnessOfSwap(maker, model, signal);
  const everything = force || witness !== undefined;
  const total = everything ? searchable : searchable - (byModel[model] ?? 0);
  let fruitless = 0;
  onProgress?.({ done: 0, total });
  // No vector has the model "". The witness comes last, so that an interrupted run is noticed again.
  for await (const batch of maker.lacking(everything ? "" : model, "", witness?.id)) {
    const { embedded, error } = await maker.embed(batch, signal);
    result.embedded += embedded;
    result.failed += batch.length - embedded;
    fruitless = embedded > 0 ? 0 : fruitless + 1;
    if (error && fruitless === 2) {
      throw new MnemographError(
        error.code,
        `${error.message} ${result.embedded} items were done; run reindex again to go on.`,
      );
    }
    onProgress?.({ done: Math.min(result.embedded + result.failed, total), total });
  }
  if (witness) {
    result[(await maker.embed([witness], signal)).error ? "failed" : "embedded"]++;
    onProgress?.({ done: total, total });
  }
  return result;
}

/** Asks the embedder, since only an answer tells its size. */
export async function currentModel(maker: VectorMaker, signal?: AbortSignal): Promise<string> {
  const rows = await maker.storage.missingVectors({ model: "", prefix: "", afterId: 0, limit: 2 });
  const [first = "text", second = first] = rows.map(textOf);
  const ask = async (text: string): Promise<string> => (await maker.model.documents([text], signal))[0]?.model ?? "";
  return ask(first).catch(() => ask(second));
}
