import pg from "pg";
import { badRequest } from "../../errors.js";
import type { StorageOptions } from "../port/index.js";

const DEFAULT_SCHEMA = "mnemograph";
const MAX_SCHEMA_BYTES = 63;
const CONNECT_TIMEOUT_MS = 5_000;
const POOL_WAIT_MS = 30_000;

export interface Address {
  pool: pg.Pool;
  ownsPool: boolean;
  schema: string;
  /** Without credentials. */
  location: string;
}

/** The pool has one timeout for connecting and for waiting in line. This gives connecting a shorter one. */
class PromptClient extends pg.Client {
  constructor(config?: pg.ClientConfig) {
    super({ ...config, connectionTimeoutMillis: CONNECT_TIMEOUT_MS });
  }
}

export function resolveAddress(url: string, options: StorageOptions): Address {
  const named = new URLSearchParams(/\?([^#]*)/.exec(url)?.[1]).get("schema");
  const schema = checkedSchema(options.schema ?? named ?? DEFAULT_SCHEMA);
  const ownsPool = options.pool === undefined;
  const pool = ownsPool ? createPool(url) : (options.pool as pg.Pool);
  if (typeof pool?.connect !== "function" || typeof pool.totalCount !== "number") {
    throw badRequest("pool must be a Pool of the pg package.");
  }
  return { pool, ownsPool, schema, location: locate(pool.options) };
}

/** One connection with the settings of `pool`, for work that must neither wait for the pool nor starve it. */
export function sidePool(pool: pg.Pool): pg.Pool {
  const Pool = pool.constructor as typeof pg.Pool;
  // The password is not enumerable.
  const { password } = pool.options;
  const settings = { max: 1, min: 0, allowExitOnIdle: true, connectionTimeoutMillis: CONNECT_TIMEOUT_MS };
  return new Pool({ ...pool.options, password, ...settings }).on("error", () => {});
}

function createPool(url: string): pg.Pool {
  if (!/^postgres(ql)?:\/\/./i.test(url)) throw malformed();
  return new pg.Pool({
    connectionString: url,
    Client: PromptClient,
    fallback_application_name: "mnemograph",
    connectionTimeoutMillis: POOL_WAIT_MS,
    allowExitOnIdle: true,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
  });
}

function locate(config: pg.ClientConfig): string {
  try {
    const { host, port, database } = new pg.Client(config);
    return `${host}:${port}/${database ?? ""}`;
  } catch {
    throw malformed();
  }
}

function malformed(): Error {
  return badRequest(
    "Cannot read the Postgres URL, or a certificate that it names. Write postgres://user:password@host:port/database, with special characters percent-encoded.",
  );
}

function checkedSchema(schema: unknown): string {
  // Postgres cuts longer names short, which would make two schemas one.
  if (typeof schema !== "string" || schema === "" || Buffer.byteLength(schema) > MAX_SCHEMA_BYTES) {
    throw badRequest(`schema must be a string of 1 to ${MAX_SCHEMA_BYTES} bytes.`);
  }
  if (/^pg_|^\$user$|[\0\ud800-\udfff]/u.test(schema)) {
    throw badRequest('schema cannot start with "pg_", be "$user", or hold NUL or half a character.');
  }
  return schema;
}
