import { type ItemChange, searchableText } from "../storage/items.js";
import type { ItemBatchResult } from "../storage/port/index.js";
import type { ReindexOptions, ReindexResult, SearchHit, SearchOptions, SearchRequest, SearchStatus } from "./types.js";

export class SearchEngine {
  constructor(private readonly options: SearchOptions) {}

  async search<T = Record<string, unknown>>(request: SearchRequest<T>): Promise<SearchHit<T>[]> {
    const { stem } = await import("porter2");
    const terms = (text: string): string[] => (text.toLowerCase().match(/\p{sc=Han}|[\p{L}\p{N}]+/gu) ?? []).map(stem);
    const wanted = new Set(terms(request.query));
    const hits: SearchHit<T>[] = [];
    for await (const item of this.options.items.scan<T>(request.prefix)) {
      if (!item.fields || request.filter?.(item) === false) continue;
      const score =
        new Set(terms(searchableText(item.value, item.fields)).filter((t) => wanted.has(t))).size / wanted.size;
      if (score > 0) hits.push({ item, score, signals: { words: score } });
    }
    const offset = request.offset ?? 0;
    return hits.sort((a, b) => b.score - a.score).slice(offset, offset + request.limit);
  }

  write(change: ItemChange, _options: { signal?: AbortSignal } = {}): Promise<ItemBatchResult | undefined> {
    return this.options.items.write(change);
  }

  async forget(_prefix: readonly string[]): Promise<void> {}

  async reindex(_options: ReindexOptions = {}): Promise<ReindexResult> {
    return { embedded: 0, failed: 0 };
  }

  async status(): Promise<SearchStatus> {
    const { searchable, byModel } = await this.options.items.storage.vectorCounts();
    return { language: "en", searchable, vectors: byModel, missing: 0 };
  }

  async close(): Promise<void> {}
}
