/** A reader further behind a scope than this many versions starts over: older removals may be forgotten. */
export const REMOVAL_HORIZON = 100_000;

/**
 * One namespace. It exists while it has items. Every change in it takes the next version,
 * and changes become visible in version order, so an index can follow by asking what came after.
 */
export interface ScopeRow {
  /** Never used again, so a scope that was emptied and refilled is seen as new. */
  id: number;
  /** Labels, each followed by a dot. A prefix is written the same way; "" matches all. */
  namespace: string;
  version: number;
}

export interface ItemRef {
  namespace: string;
  key: string;
}

export interface ItemContent extends ItemRef {
  /** JSON. */
  value: string;
  /** JSON: the paths in `value` that are searchable. Null when none is. */
  fields: string | null;
  /** A hash of the searchable text. A vector lives as long as this stays the same. */
  digest: string | null;
  createdAt: number;
  updatedAt: number;
  expiresAt: number | null;
  ttlMs: number | null;
}

export interface ItemRow extends ItemContent {
  /** Grows in order of insertion, survives updates and is never used again. */
  id: number;
  scopeId: number;
  version: number;
}

/** A condition on one item or, without `key`, on a scope. `expected: null` means that it must not exist. */
export interface GuardRow {
  namespace: string;
  key?: string;
  expected: { id: number; version: number } | null;
}

export interface ItemBatch {
  guards: GuardRow[];
  /** Applied before the puts. */
  deletes: ItemRef[];
  /** Applied in order. An update keeps `id` and `createdAt`; with `ifAbsent`, an existing item is left alone. */
  puts: (ItemContent & { ifAbsent?: boolean })[];
}

export interface ItemBatchResult {
  /** For each put, the item's id, or null if it was left alone. */
  ids: (number | null)[];
  deleted: number;
}

export interface ItemQuery {
  prefix: string;
  /** Only the namespace `prefix` itself. */
  exact?: boolean;
  keyPrefix?: string;
  descending?: boolean;
  /** The last row of the previous page. */
  after?: { namespace: string; id: number };
  limit: number;
}

export interface VectorContent {
  itemId: number;
  /** The digest of the text that was embedded. */
  digest: string;
  model: string;
  vector: Float32Array;
}

export interface VectorRow extends VectorContent {
  version: number;
}

/** Expired items are returned like any other until `deleteExpired` removes them. */
export interface ItemStorage {
  get(refs: ItemRef[]): Promise<(ItemRow | undefined)[]>;
  /** Those that exist, in any order. */
  getByIds(ids: number[]): Promise<ItemRow[]>;
  /** Ordered by (namespace, id). */
  list(query: ItemQuery): Promise<ItemRow[]>;
  count(prefix: string): Promise<number>;
  /** Ordered by namespace. */
  scopes(prefix: string): Promise<ScopeRow[]>;
  /** Undefined, with nothing changed, when a guard fails. */
  write(batch: ItemBatch): Promise<ItemBatchResult | undefined>;
  /** Removes whole scopes and returns how many items they held. */
  deletePrefix(prefix: string): Promise<number>;
  /** Removes up to `limit` items with `expiresAt <= now` and returns how many. */
  deleteExpired(now: number, limit: number): Promise<number>;
  /** Sets `expiresAt` to `now + ttlMs` on those that have a TTL. Takes no version. */
  refresh(ids: number[], now: number): Promise<void>;

  /** A value that differs after any change to any item, where asking for it costs less than listing scopes. */
  changeMark?(): Promise<string>;
  /** Items whose version is above `after`, in version order. */
  changes(scopeId: number, after: number, limit: number): Promise<ItemRow[]>;
  /**
   * Ids of items that were deleted, or lost their vector to a new digest, at a version in (after, upTo].
   * Apply them before `changes` and `vectorChanges`, which bring back whatever exists.
   */
  removals(scopeId: number, after: number, upTo: number): Promise<number[]>;

  /** Stores each vector whose item still exists with that digest, replacing any other. */
  putVectors(vectors: VectorContent[]): Promise<void>;
  getVectors(itemIds: number[]): Promise<VectorRow[]>;
  /** Vectors whose version is above `after`, in version order. */
  vectorChanges(scopeId: number, after: number, limit: number): Promise<VectorRow[]>;
  /** Items with a digest and no vector of this model, ordered by id. */
  missingVectors(query: { model: string; prefix: string; afterId: number; limit: number }): Promise<ItemRow[]>;
  /** How many items have a digest, and how many vectors there are of each model. */
  vectorCounts(): Promise<{ searchable: number; byModel: Record<string, number> }>;
  /** The closest vectors of this model by cosine similarity, best first, where the database can search them. */
  nearest?(query: {
    scopeIds: number[];
    model: string;
    vector: Float32Array;
    limit: number;
  }): Promise<{ itemId: number; similarity: number }[]>;
}
