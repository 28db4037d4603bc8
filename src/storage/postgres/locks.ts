import type pg from "pg";
import type { Lease, LeaseStorage } from "../network/leases.js";
import { sidePool } from "./address.js";
import { type Connection, queryOn } from "./connection.js";

const RENEWAL = { timeoutMs: 2_000 };

/** Rows, not advisory locks: those tie up a session, end with a cut connection, and do not work behind a pooler. */
export class PostgresLeases implements LeaseStorage {
  readonly #table: string;
  #side: pg.Pool | undefined;

  constructor(private readonly sql: Connection) {
    this.#table = `${sql.schema}.locks`;
  }

  async take({ name, token }: Lease): Promise<boolean> {
    const take = `INSERT INTO ${this.#table} AS held VALUES ($1, $2, pg_backend_pid(), now())
      ON CONFLICT (name) DO UPDATE SET (token, pid, seen_at) = (excluded.token, excluded.pid, excluded.seen_at)
      WHERE held.token = excluded.token OR ${this.sql.schema}.is_abandoned(held) RETURNING 1`;
    return (await this.sql.query(take, [name, token])).length > 0;
  }

  async renew(leases: Lease[]): Promise<void> {
    const renew = `UPDATE ${this.#table} SET pid = pg_backend_pid(), seen_at = now()
      WHERE name = ANY ($1) AND token = ANY ($2)`;
    const values = [leases.map((lease) => lease.name), leases.map((lease) => lease.token)];
    // A busy pool must not let a lease run out, but it is the fallback when the server admits no more connections.
    this.#side ??= sidePool(this.sql.address.pool);
    await queryOn(this.#side)(renew, values, RENEWAL).catch(() => this.sql.attempt(renew, values, RENEWAL));
  }

  async drop({ name, token }: Lease): Promise<void> {
    await this.sql.query(`DELETE FROM ${this.#table} WHERE name = $1 AND token = $2`, [name, token]);
  }

  async close(): Promise<void> {
    if (!this.#side?.ending) await this.#side?.end();
  }
}
