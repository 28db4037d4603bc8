import type { ItemStorage, LockStorage } from "../port/index.js";
import type { Connection } from "./connection.js";
import { encodeReals } from "./real-array.js";
import { INDEX_FROM, VectorIndexes } from "./vector-indexes.js";

/** pgvector's own ceiling for hnsw.ef_search. */
const MAX_CANDIDATES = 1_000;
const MIN_CANDIDATES = 200;

type NearestQuery = Parameters<NonNullable<ItemStorage["nearest"]>>[0];
type Neighbour = { itemId: number; similarity: number };

/** Creates the extension if it is available and this role may. Undefined when there is none to use. */
export async function openPgvector(sql: Connection, locks: LockStorage): Promise<Pgvector | undefined> {
  const find = async (): Promise<{ schema: string | null; halves: boolean } | undefined> => {
    const [found] = await sql.query<{ schema: string | null; halves: boolean }>(
      `SELECT quote_ident(n.nspname) AS schema, EXISTS (SELECT FROM pg_type WHERE (typnamespace, typname) = (n.oid, 'halfvec')) AS halves
       FROM pg_available_extensions a LEFT JOIN pg_extension e ON e.extname = a.name
       LEFT JOIN pg_namespace n ON n.oid = e.extnamespace AND has_schema_privilege(n.oid, 'USAGE')
       WHERE a.name = 'vector'`,
    );
    return found;
  };
  let found = await find();
  if (found?.schema === null) {
    // It fails when the role may not, or when another process is first. Looking again settles both.
    await sql.attempt("CREATE EXTENSION IF NOT EXISTS vector").catch(() => {});
    found = await find();
  }
  return found?.schema
    ? new Pgvector(sql, found.schema, new VectorIndexes(sql, locks, found.schema, found.halves))
    : undefined;
}

/** Exact search in small scopes, and an index of its own for each large one. */
export class Pgvector {
  constructor(
    private readonly sql: Connection,
    /** The extension's schema, quoted. */
    private readonly extension: string,
    readonly indexes: VectorIndexes,
  ) {}

  readonly nearest = async (query: NearestQuery): Promise<Neighbour[]> => {
    const shape = { model: query.model, size: query.vector.length };
    const indexed = query.limit <= MAX_CANDIDATES ? await this.indexes.among(query.scopeIds, shape) : new Set<number>();
    const unindexed = query.scopeIds.filter((scope) => !indexed.has(scope));
    const found: Neighbour[] = [];
    for (const scope of indexed) {
      const neighbours = await this.#approximate(scope, query);
      // Deleted rows take up candidates until they are vacuumed.
      if (neighbours.length < query.limit) unindexed.push(scope);
      else found.push(...neighbours);
    }
    const exact = unindexed.length === 0 ? [] : await this.#exact(unindexed, query);
    if ((exact[0]?.scanned ?? 0) >= INDEX_FROM) this.indexes.buildSoon(unindexed, shape);
    return [...found, ...exact]
      .map(({ itemId, similarity }) => ({ itemId, similarity }))
      .sort((a, b) => b.similarity - a.similarity || a.itemId - b.itemId)
      .slice(0, query.limit);
  };

  /** A vector of zeros has no direction, and pgvector answers NaN. */
  #similarity(): string {
    const { extension } = this;
    const distance = `vector::${extension}.vector OPERATOR(${extension}.<=>) $1::real[]::${extension}.vector`;
    return `item AS "itemId", coalesce(1 - nullif(${distance}, 'NaN'), 0) AS similarity`;
  }

  #exact(scopes: number[], { vector, model, limit }: NearestQuery): Promise<(Neighbour & { scanned: number })[]> {
    return this.sql.query(
      `WITH scored AS MATERIALIZED (
         SELECT ${this.#similarity()} FROM ${this.sql.schema}.vectors
         WHERE scope = ANY ($2) AND model = $3 AND cardinality(vector) = $4)
       SELECT *, (SELECT count(*) FROM scored) AS scanned FROM scored ORDER BY similarity DESC, "itemId" LIMIT $5`,
      [encodeReals([vector]), scopes, model, vector.length, limit],
    );
  }

  #approximate(scope: number, { vector, model, limit }: NearestQuery): Promise<Neighbour[]> {
    const { type, rows } = this.indexes.definition(scope, { model, size: vector.length });
    const candidates = Math.min(Math.max(limit * 2, MIN_CANDIDATES), MAX_CANDIDATES);
    return this.sql.transaction(async (query) => {
      await query(`SET LOCAL hnsw.ef_search = ${candidates}; SET LOCAL enable_sort = off; SET LOCAL jit = off`);
      return query<Neighbour>(
        `SELECT ${this.#similarity()} FROM ${this.sql.schema}.vectors WHERE ${rows}
         ORDER BY vector::${type} OPERATOR(${this.extension}.<=>) $1::real[]::${type} LIMIT $2`,
        [encodeReals([vector]), limit],
      );
    });
  }
}
