import type { StoredItem } from "../storage/items.js";

/** What LangChain's `Embeddings` offers; any object with these two methods will do. */
export interface Embedder {
  embedDocuments(texts: string[]): Promise<number[][]>;
  embedQuery(text: string): Promise<number[]>;
}

export interface SearchRequest<T = Record<string, unknown>> {
  /** Only items under this namespace prefix are ranked, and only they shape the ranking. */
  prefix: readonly string[];
  query: string;
  limit: number;
  offset?: number;
  /** Applied before the top `limit` are taken. */
  filter?: (item: StoredItem<T>) => boolean;
  /** What dates in the query are relative to. Default: the clock. */
  now?: Date;
  signal?: AbortSignal;
}

export interface SearchHit<T = Record<string, unknown>> {
  item: StoredItem<T>;
  /** In (0, 1]; higher is better. Comparable between searches of different prefixes for one query. */
  score: number;
  /** What each signal added to the score. */
  signals: Record<string, number>;
}
