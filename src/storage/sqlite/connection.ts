import { setTimeout as sleep } from "node:timers/promises";
import { MnemographError } from "../../errors.js";
import { backoffMs } from "../../support/backoff.js";
import type { Database, Driver, RunResult, Statement } from "./database.js";
import { sqliteCode, translateError } from "./errors.js";

const BUSY_WAIT_MS = 30_000;

/** Thrown inside `write` to roll back and return `result`. */
export class Rollback<T> {
  constructor(readonly result: T) {}
}

/** Prepared statements, transactions and coded errors. Waits for other processes without blocking the event loop. */
export class Connection {
  readonly #statements = new Map<string, Statement>();
  #paused: Promise<unknown> | undefined;

  constructor(
    readonly db: Database,
    readonly path: string,
    readonly driver: Driver,
  ) {}

  statement(sql: string): Statement {
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.db.prepare(sql);
      this.#statements.set(sql, statement);
    }
    return statement;
  }

  get<T>(sql: string, ...parameters: unknown[]): T | undefined {
    return this.statement(sql).get(...parameters) as T | undefined;
  }

  all<T>(sql: string, ...parameters: unknown[]): T[] {
    return this.statement(sql).all(...parameters) as T[];
  }

  run(sql: string, ...parameters: unknown[]): RunResult {
    return this.statement(sql).run(...parameters);
  }

  /** Several statements that see one moment. */
  read<T>(work: () => T): Promise<T> {
    return this.attempt(() => this.#transaction("BEGIN", work));
  }

  write<T>(work: () => T): Promise<T> {
    if (this.#paused) return this.#paused.then(() => this.write(work));
    return this.attempt(() => this.#transaction("BEGIN IMMEDIATE", work));
  }

  /** Makes writes wait, however long it takes, for work that holds the write lock on another connection. */
  async withoutWrites<T>(work: Promise<T>): Promise<T> {
    const resume = (): void => {
      this.#paused = undefined;
    };
    this.#paused = work.then(resume, resume);
    try {
      return await work;
    } catch (error) {
      throw translateError(error, this.path);
    }
  }

  /** Runs `work` outside a transaction, again while another process is in the way. */
  async attempt<T>(work: () => T): Promise<T> {
    for (let retries = 0, waited = 0; ; retries++) {
      if (!this.db.open) throw new MnemographError("unavailable", "This memory was closed.", { retryable: false });
      try {
        return work();
      } catch (error) {
        if (!sqliteCode(error).startsWith("SQLITE_BUSY") || waited > BUSY_WAIT_MS)
          throw translateError(error, this.path);
      }
      const pause = backoffMs(retries, { firstMs: 1, longestMs: 16 });
      waited += pause;
      await sleep(pause);
    }
  }

  #transaction<T>(begin: string, work: () => T): T {
    this.run(begin);
    try {
      const result = work();
      this.run("COMMIT");
      return result;
    } catch (error) {
      this.#rollBack();
      if (error instanceof Rollback) return error.result;
      throw error;
    }
  }

  #rollBack(): void {
    try {
      this.run("ROLLBACK");
    } catch (error) {
      // After some failures, such as a full disk, SQLite has rolled back already. Node 22.13 cannot be asked.
      if (!String(error).includes("no transaction is active")) throw error;
    }
  }
}
