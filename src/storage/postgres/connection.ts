import { randomUUID } from "node:crypto";
import pg from "pg";
import { Calls } from "../network/calls.js";
import type { Address } from "./address.js";
import { translateError } from "./errors.js";
import { ReadBatcher } from "./read-batcher.js";

const STATEMENT_TIMEOUT_MS = 60_000;
/** For statements whose time grows with the database. */
export const SLOW = { timeoutMs: 6 * 3_600_000 };
const WRITES_PER_SWEEP = 500;

export type Query = <T>(text: string, values?: unknown[], options?: { timeoutMs: number }) => Promise<T[]>;

const { BOOL, INT2, INT4, INT8, FLOAT8, JSON: JSON_TYPE, JSONB } = pg.types.builtins;
const PARSERS = new Map<number, (text: string) => unknown>([
  [BOOL, (text) => text === "t"],
  ...[INT2, INT4, INT8, FLOAT8].map((type) => [type, Number] as const),
  ...[JSON_TYPE, JSONB].map((type) => [type, JSON.parse] as const),
]);
// Our own parsers, so that those which an application has set for its pool change nothing here.
const types = { getTypeParser: (type: number) => PARSERS.get(type) ?? String } as pg.CustomTypesConfig;

/** One attempt, with the driver's own errors. Statements are never named, which a transaction pooler would break. */
export function queryOn(target: pg.Pool | pg.PoolClient): Query {
  return async (text, values, options) => {
    const config = { text, values, types, query_timeout: options?.timeoutMs ?? STATEMENT_TIMEOUT_MS };
    return (await target.query(config)).rows;
  };
}

/** An idle connection that breaks is dropped from the pool; without a listener it would end the process. */
export function ignoreError(): void {}

/** Statements, transactions and coded errors. It keeps no state in a session. */
export class Connection {
  /** The schema's name, quoted for SQL. */
  readonly schema: string;
  readonly calls: Calls;
  readonly attempt: Query;
  readonly #reads = new ReadBatcher((text, values) => this.query(text, values));
  #writes = 0;

  constructor(readonly address: Address) {
    this.schema = pg.escapeIdentifier(address.schema);
    this.calls = new Calls((error) => translateError(error, address.location));
    this.attempt = queryOn(address.pool);
    address.pool.on("error", ignoreError);
  }

  /** For a statement that is safe to repeat. */
  readonly query: Query = (text, values, options) => this.calls.retrying(() => this.attempt(text, values, options));

  /** For a quick SELECT. Those of one turn of the event loop share a round trip. */
  read<T>(text: string, values: unknown[]): Promise<T[]> {
    return this.#reads.read(text, values);
  }

  /**
   * Runs one of the schema's functions at most once. Its result is committed with it as a receipt:
   * a repeat collides with that, is rolled back, and reads the result instead.
   */
  async callOnce<T>(name: string, values: unknown[], options?: { timeoutMs: number }): Promise<T> {
    const { schema, attempt } = this;
    const receipt = randomUUID();
    const parameters = values.map((_, index) => `$${index + 2}`).join(", ");
    const call = `INSERT INTO ${schema}.receipts (id, result)
      VALUES ($1, to_json(${schema}.${name}(${parameters}))) RETURNING result`;
    const [row] = await this.calls.retrying(async () => {
      if (this.#writes++ % WRITES_PER_SWEEP === 0) await attempt(`SELECT ${schema}.sweep()`);
      return attempt<{ result: T }>(call, [receipt, ...values], options).catch((error: pg.DatabaseError) => {
        if (error.constraint !== "receipts_pkey") throw error;
        return attempt<{ result: T }>(`SELECT result FROM ${schema}.receipts WHERE id = $1`, [receipt]);
      });
    });
    return row?.result as T;
  }

  /** `work` must be safe to repeat. With `lock`, transactions that name the same one run in turn. */
  transaction<T>(work: (query: Query) => Promise<T>, lock?: string): Promise<T> {
    return this.calls.retrying(async () => {
      const client = await this.address.pool.connect();
      const query = queryOn(client.on("error", ignoreError));
      let committed = false;
      try {
        await query("BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '30s'");
        if (lock) await query("SELECT pg_advisory_xact_lock(hashtextextended($1, 0))", [this.schema + lock], SLOW);
        const result = await work(query);
        await query("COMMIT");
        committed = true;
        return result;
      } finally {
        // Closing the connection rolls back, and cannot hang as a ROLLBACK could.
        client.release(!committed);
        if (committed) client.off("error", ignoreError);
      }
    });
  }

  async close(): Promise<void> {
    const { pool, ownsPool } = this.address;
    await this.#reads.sent();
    await this.calls.close();
    if (!ownsPool) pool.off("error", ignoreError);
    else if (!pool.ending) await pool.end();
  }
}
