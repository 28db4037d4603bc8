// The part of better-sqlite3's interface that we use. node-driver.ts builds the same on node:sqlite.

export interface Driver {
  readonly name: "better-sqlite3" | "node:sqlite";
  /** What another thread must require to get the same library. Undefined if it is not known. */
  readonly file: string | undefined;
  /** `timeout` is how long a statement blocks on a lock, in milliseconds. Default: 0. */
  open(path: string, options?: { readonly?: boolean; timeout?: number }): Database;
}

/** A failure has SQLite's name for it as its `code`, such as "SQLITE_BUSY". */
export interface Database {
  readonly name: string;
  readonly open: boolean;
  prepare(sql: string): Statement;
  exec(sql: string): unknown;
  /** The rows, or with `simple` the first value. */
  pragma(source: string, options?: { simple: boolean }): unknown;
  close(): unknown;
}

export interface RunResult {
  changes: number;
  lastInsertRowid: number | bigint;
}

/** Parameters are values, arrays of values, and at most one object for those written as `@name`. Blobs are Buffers. */
export interface Statement {
  get(...parameters: unknown[]): unknown;
  all(...parameters: unknown[]): unknown[];
  run(...parameters: unknown[]): RunResult;
  /** From now on each row is an array. The names of the columns must differ. */
  raw(): Statement;
  /** From now on each row is its first value. */
  pluck(): Statement;
}
