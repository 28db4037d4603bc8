import { type MnemographError, throwIfAborted } from "../../errors.js";
import { decodeItem } from "../../storage/items.js";
import type { ItemRow, ItemStorage } from "../../storage/port/index.js";
import { searchableText } from "../../storage/searchable-text.js";
import type { EmbeddingModel } from "./embedding-model.js";

export const BATCH_SIZE = 64;
/** After this many texts in a row have failed alone, it is the embedder that is at fault. */
const MAX_FAILURES_IN_A_ROW = 3;

export interface Outcome {
  embedded: number;
  /** Why the others were not. */
  error?: MnemographError;
}

export function textOf(row: ItemRow): string {
  const { value, fields } = decodeItem(row);
  return searchableText(value, fields ?? []);
}

/** Embeds items and stores their vectors. */
export class VectorMaker {
  /** The items that are being embedded right now. */
  readonly underWay = new Set<number>();
  /** The lowest id among the items that this process has embedded. */
  firstEmbedded = Number.POSITIVE_INFINITY;

  constructor(
    readonly storage: ItemStorage,
    readonly model: EmbeddingModel,
  ) {}

  /** One batch. A text that the embedder refuses does not hold up the others. */
  async embed(rows: ItemRow[], signal?: AbortSignal): Promise<Outcome> {
    for (const row of rows) this.underWay.add(row.id);
    try {
      const error = await this.#attempt(rows, signal);
      if (!error) return { embedded: rows.length };
      return rows.length === 1 ? { embedded: 0, error } : await this.#oneByOne(rows, signal);
    } finally {
      for (const row of rows) this.underWay.delete(row.id);
    }
  }

  /** Batches of the items under `prefix`, from `afterId` on, that have no vector of `model`. */
  async *lacking(model: string, prefix = "", afterId = 0): AsyncGenerator<ItemRow[]> {
    for (let after = afterId; ; ) {
      const rows = await this.storage.missingVectors({ model, prefix, afterId: after, limit: 16 * BATCH_SIZE });
      for (let start = 0; start < rows.length; start += BATCH_SIZE) yield rows.slice(start, start + BATCH_SIZE);
      if (rows.length < 16 * BATCH_SIZE) return;
      after = rows.at(-1)?.id ?? after;
    }
  }

  async #oneByOne(rows: ItemRow[], signal: AbortSignal | undefined): Promise<Outcome> {
    const outcome: Outcome = { embedded: 0 };
    let failures = 0;
    for (const row of rows) {
      const error = await this.#attempt([row], signal);
      if (error) outcome.error ??= error;
      else outcome.embedded++;
      failures = error ? failures + 1 : 0;
      if (failures === MAX_FAILURES_IN_A_ROW) break;
    }
    return outcome;
  }

  async #attempt(rows: ItemRow[], signal: AbortSignal | undefined): Promise<MnemographError | undefined> {
    try {
      const embeddings = await this.model.documents(rows.map(textOf), signal);
      await this.storage.putVectors(
        embeddings.map((embedding, place) => ({
          ...embedding,
          itemId: rows[place]?.id ?? 0,
          digest: rows[place]?.digest ?? "",
        })),
      );
      this.firstEmbedded = Math.min(this.firstEmbedded, ...rows.map((row) => row.id));
      return undefined;
    } catch (error) {
      throwIfAborted(signal);
      return error as MnemographError;
    }
  }
}
