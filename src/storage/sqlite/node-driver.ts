import type { Database, Driver, RunResult, Statement } from "./database.js";
import { withSqliteCode } from "./errors.js";

type Row = Record<string, unknown> | unknown[];

interface NodeStatement {
  get(...parameters: unknown[]): Row | undefined;
  all(...parameters: unknown[]): Row[];
  run(...parameters: unknown[]): RunResult;
  setReadBigInts(enabled: boolean): void;
  /** From Node 22.16. */
  setReturnArrays?(enabled: boolean): void;
}

interface NodeConnection {
  prepare(sql: string): NodeStatement;
  exec(sql: string): void;
  close(): void;
}

interface NodeSqlite {
  DatabaseSync: new (path: string, options: { readOnly: boolean }) => NodeConnection;
}

/** An empty array may have no memory behind it, and is then bound as NULL. */
const EMPTY_BLOB = new Uint8Array(new ArrayBuffer(1), 0, 0);

/** Undefined where the runtime has no `node:sqlite`. */
export function nodeDriver(): Driver | undefined {
  const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);
  // Behind their flag, earlier versions ignore `readOnly`.
  const sqlite = major > 22 || (major === 22 && minor >= 13) ? loadQuietly() : undefined;
  if (!sqlite) return undefined;
  return {
    name: "node:sqlite",
    file: "node:sqlite",
    open(path, { readonly = false, timeout = 0 } = {}) {
      const db = new NodeDatabase(
        coded(() => new sqlite.DatabaseSync(path, { readOnly: readonly })),
        path,
      );
      db.exec(`PRAGMA busy_timeout = ${timeout}`);
      return db;
    },
  };
}

/** Node 22 calls the module experimental as it loads. The user did not choose it, and can do nothing about that. */
function loadQuietly(): NodeSqlite | undefined {
  const { emitWarning } = process;
  process.emitWarning = (warning: string | Error, ...rest: unknown[]): void => {
    if (!String(warning).includes("SQLite")) Reflect.apply(emitWarning, process, [warning, ...rest]);
  };
  try {
    return process.getBuiltinModule?.("node:sqlite") as NodeSqlite | undefined;
  } finally {
    process.emitWarning = emitWarning;
  }
}

function coded<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw withSqliteCode(error);
  }
}

class NodeDatabase implements Database {
  open = true;

  constructor(
    private readonly db: NodeConnection,
    readonly name: string,
  ) {}

  prepare(sql: string): Statement {
    return new PreparedStatement(
      coded(() => this.db.prepare(sql)),
      sql,
    );
  }

  exec(sql: string): void {
    coded(() => this.db.exec(sql));
  }

  pragma(source: string, options?: { simple: boolean }): unknown {
    const statement = this.prepare(`PRAGMA ${source}`);
    return options?.simple ? statement.pluck().get() : statement.all();
  }

  close(): void {
    if (this.open) this.db.close();
    this.open = false;
  }
}

class PreparedStatement implements Statement {
  readonly #names: string[];
  #shape: "object" | "array" | "value" = "object";

  constructor(
    private readonly statement: NodeStatement,
    sql: string,
  ) {
    this.#names = [...new Set(sql.replace(/'[^']*'/g, "").match(/@\w+/g))];
  }

  get(...parameters: unknown[]): unknown {
    const row = this.#read(() => this.statement.get(...this.#bind(parameters)));
    return row && this.#shaped(row);
  }

  all(...parameters: unknown[]): unknown[] {
    return this.#read(() => this.statement.all(...this.#bind(parameters))).map((row) => this.#shaped(row));
  }

  run(...parameters: unknown[]): RunResult {
    return coded(() => this.statement.run(...this.#bind(parameters)));
  }

  raw(): this {
    return this.#inArrays("array");
  }

  pluck(): this {
    return this.#inArrays("value");
  }

  #inArrays(shape: "array" | "value"): this {
    if (this.#shape === "object") this.statement.setReturnArrays?.(true);
    this.#shape = shape;
    return this;
  }

  /** node:sqlite wants the named values first, and refuses arrays, undefined and names that the statement lacks. */
  #bind(parameters: unknown[]): unknown[] {
    const bound: unknown[] = [];
    for (const parameter of parameters) {
      if (Array.isArray(parameter)) for (const value of parameter) bound.push(toSqlite(value));
      else if (typeof parameter !== "object" || !parameter || ArrayBuffer.isView(parameter))
        bound.push(toSqlite(parameter));
      else
        bound.unshift(
          Object.fromEntries(this.#names.map((name) => [name, toSqlite(Reflect.get(parameter, name.slice(1)))])),
        );
    }
    return bound;
  }

  /** An integer beyond 2^53 is an error in node:sqlite. We store only what was a number, so it is read as one. */
  #read<T>(query: () => T): T {
    try {
      return query();
    } catch (error) {
      if (Object(error).code !== "ERR_OUT_OF_RANGE") throw withSqliteCode(error);
      this.statement.setReadBigInts(true);
      return coded(query);
    }
  }

  #shaped(row: Row): unknown {
    if (this.#shape === "object") {
      const object: Record<string, unknown> = {};
      for (const name in row) object[name] = fromSqlite((row as Record<string, unknown>)[name]);
      return object;
    }
    const values = Array.isArray(row) ? row : Object.values(row);
    return this.#shape === "value" ? fromSqlite(values[0]) : values.map(fromSqlite);
  }
}

function toSqlite(value: unknown): unknown {
  return ArrayBuffer.isView(value) && value.byteLength === 0 ? EMPTY_BLOB : (value ?? null);
}

function fromSqlite(value: unknown): unknown {
  if (typeof value === "bigint") return Number(value);
  return ArrayBuffer.isView(value) ? Buffer.from(value.buffer, value.byteOffset, value.byteLength) : value;
}
