import { createHash } from "node:crypto";
import pg from "pg";
import type { LockStorage } from "../port/index.js";
import { sidePool } from "./address.js";
import { type Connection, ignoreError, type Query, queryOn, SLOW } from "./connection.js";

/** A scope gets an index once it has this many vectors. */
export const INDEX_FROM = 5_000;
/** Every statement on the table weighs all of its indexes. */
const MAX_INDEXES = 100;
const MAX_FULL_SIZE = 2_000;
const MAX_HALF_SIZE = 4_000;
const LOOK_AGAIN_MS = 30_000;
const LOCK = "vector-indexes";

interface Shape {
  model: string;
  size: number;
}

interface Index {
  name: string;
  valid: boolean;
  /** Whether it still has a scope. */
  used: boolean;
  /** Whether this role may drop it. */
  owned: boolean;
}

/**
 * Partial HNSW indexes, one for each large scope. In a shared index, other scopes' vectors would crowd out
 * this one's before the filter applies, and every small scope would pay to be indexed.
 */
export class VectorIndexes {
  #known: { names: Set<string>; at: number } | undefined;
  #lastBuild = Number.NEGATIVE_INFINITY;
  #upkeep: Promise<void> | undefined;
  #interrupt: (() => void) | undefined;
  #closed = false;

  constructor(
    private readonly sql: Connection,
    private readonly locks: LockStorage,
    private readonly extension: string,
    private readonly halves: boolean,
  ) {}

  definition(scope: number, { model, size }: Shape): { name: string; type: string; operators: string; rows: string } {
    const type = `${this.extension}.${size <= MAX_FULL_SIZE ? "vector" : "halfvec"}`;
    return {
      name: `nearest_${scope}_${createHash("sha256").update(`${size}:${model}`).digest("hex").slice(0, 16)}`,
      type: `${type}(${size})`,
      operators: `${type}_cosine_ops`,
      rows: `scope = ${scope} AND model = ${pg.escapeLiteral(model)} AND cardinality(vector) = ${size}`,
    };
  }

  /** Those of these scopes that have an index. */
  async among(scopes: number[], shape: Shape): Promise<Set<number>> {
    if (!this.#known || performance.now() - this.#known.at > LOOK_AGAIN_MS) {
      const valid = (await this.#list(this.sql.query)).filter((index) => index.valid);
      this.#known = { names: new Set(valid.map((index) => index.name)), at: performance.now() };
    }
    const { names } = this.#known;
    return new Set(names.size === 0 ? [] : scopes.filter((scope) => names.has(this.definition(scope, shape).name)));
  }

  /** Indexes the large ones of these scopes in the background. Search is exact meanwhile, and if this fails. */
  buildSoon(scopes: number[], shape: Shape): void {
    const indexable = shape.size <= (this.halves ? MAX_HALF_SIZE : MAX_FULL_SIZE);
    if (!indexable || this.#upkeep || performance.now() - this.#lastBuild < LOOK_AGAIN_MS) return;
    this.#lastBuild = performance.now();
    this.#upkeep = this.#alone((query) => this.#build(query, scopes, shape))
      .catch(ignoreError)
      .finally(() => {
        this.#upkeep = undefined;
        this.#known = undefined;
      });
  }

  /** Drops the indexes of scopes that are gone: they hold copies of the vectors. */
  async dropUnused(): Promise<void> {
    const unused = (await this.#list(this.sql.query)).filter(({ used, owned }) => owned && !used);
    for (const { name } of unused) await this.#drop(this.sql.query, name);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#interrupt?.();
    await this.#upkeep;
  }

  async #build(query: Query, scopes: number[], shape: Shape): Promise<void> {
    const table = `${this.sql.schema}.vectors`;
    // A build goes on in the server after the process that began it has left.
    if ((await query("SELECT FROM pg_stat_progress_create_index WHERE relid = $1::regclass", [table])).length > 0)
      return;
    const indexes = await this.#list(query);
    const kept = indexes.filter((index) => index.valid && index.used).map((index) => index.name);
    for (const { name } of indexes) if (!kept.includes(name)) await this.#drop(query, name);
    const large = await query<{ scope: number }>(
      `SELECT scope FROM ${table} WHERE scope = ANY ($1) AND model = $2 GROUP BY scope HAVING count(*) >= ${INDEX_FROM}`,
      [scopes, shape.model],
      SLOW,
    );
    const wanted = large.map(({ scope }) => this.definition(scope, shape)).filter(({ name }) => !kept.includes(name));
    for (const { name, type, operators, rows } of wanted.slice(0, Math.max(0, MAX_INDEXES - kept.length))) {
      const columns = `USING hnsw ((vector::${type}) ${operators})`;
      await query(`CREATE INDEX CONCURRENTLY ${name} ON ${table} ${columns} WHERE ${rows}`, undefined, SLOW);
    }
  }

  /** One process at a time, on a connection outside the pool, since a build may take minutes. */
  async #alone(work: (query: Query) => Promise<void>): Promise<void> {
    const lock = await this.locks.tryAcquire(LOCK);
    if (!lock) return;
    const pool = sidePool(this.sql.address.pool);
    try {
      const client = (await pool.connect()).on("error", ignoreError);
      await new Promise<void>((resolve, reject) => {
        this.#interrupt = resolve;
        if (this.#closed) resolve();
        else work(queryOn(client)).then(resolve, reject);
      }).finally(() => client.release(true));
    } finally {
      await Promise.all([pool.end(), lock.release()]);
    }
  }

  #list(query: Query): Promise<Index[]> {
    return query(
      `SELECT relname AS name, indisvalid AS valid, pg_has_role(relowner, 'USAGE') AS owned,
         EXISTS (SELECT FROM ${this.sql.schema}.scopes WHERE id = substring(relname FROM '^nearest_([0-9]+)_')::bigint) AS used
       FROM pg_index JOIN pg_class c ON c.oid = indexrelid
       WHERE indrelid = $1::regclass AND relname ~ '^nearest_[0-9]+_[0-9a-f]+$'`,
      [`${this.sql.schema}.vectors`],
    );
  }

  async #drop(query: Query, name: string): Promise<void> {
    await query(`DROP INDEX CONCURRENTLY IF EXISTS ${this.sql.schema}.${name}`, undefined, SLOW);
  }
}
