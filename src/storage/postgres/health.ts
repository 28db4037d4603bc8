import { MnemographError } from "../../errors.js";
import type { StorageReport } from "../port/index.js";
import { type Connection, SLOW } from "./connection.js";
import { FORMAT_VERSION } from "./schema/migrate.js";

const CONTENT_TABLES = ["threads", "checkpoints", "writes", "scopes", "items", "vectors", "saved_indexes"];
/** A vacuum reads a table's indexes whole, so a larger table is left to autovacuum. */
const LARGEST_VACUUMED_BYTES = 16 * 2 ** 20;

interface Settings {
  version: string;
  encoding: string;
  /** The settings that are off and so put acknowledged writes at risk. */
  unsafe: string[];
}

async function readSettings(sql: Connection): Promise<Settings> {
  const [settings] = await sql.attempt<Settings>(
    `SELECT current_setting('server_version') AS version, current_setting('server_encoding') AS encoding,
       to_json(ARRAY(SELECT name FROM unnest('{fsync,synchronous_commit}'::text[]) name WHERE current_setting(name) = 'off')) AS unsafe`,
  );
  return settings as Settings;
}

/** Refuses a server that could not keep what it is given. Not retried, so that a wrong address fails at once. */
export async function checkServer(sql: Connection, strict: boolean): Promise<void> {
  const { version, encoding, unsafe } = await sql.calls.single(() => readSettings(sql));
  const refuse = (reason: string): never => {
    throw new MnemographError("not_supported", `Postgres at ${sql.address.location} ${reason}.`);
  };
  if (Number.parseInt(version, 10) < 13) refuse(`is version ${version}. Mnemograph needs 13 or later`);
  // SQL_ASCII stores bytes as they come.
  if (encoding !== "UTF8" && encoding !== "SQL_ASCII") refuse(`stores ${encoding}. Mnemograph needs a UTF8 database`);
  if (strict && unsafe.length > 0) refuse(`has ${unsafe.join(" and ")} off, so durability cannot be "strict"`);
}

/** Counts of rows that should not exist. */
function faults(schema: string): Record<string, string> {
  const baseless = (table: string): string => `${schema}.${table} r WHERE base_id IS NOT NULL AND NOT EXISTS (
    SELECT FROM ${schema}.checkpoints b
    WHERE (b.thread, b.namespace, b.id, b.revision) = (r.thread, r.base_namespace, r.base_id, r.base_revision))`;
  return {
    "Checkpoints whose base is missing": baseless("checkpoints"),
    "Pending writes whose base is missing": baseless("writes"),
    "Items outside any namespace": `${schema}.items i WHERE NOT EXISTS (SELECT FROM ${schema}.scopes WHERE id = i.scope)`,
    "Vectors of no current text": `${schema}.vectors v WHERE NOT EXISTS (
      SELECT FROM ${schema}.items i WHERE (i.id, i.digest) = (v.item, v.digest))`,
  };
}

export async function inspect(sql: Connection, check: boolean): Promise<StorageReport> {
  const { version, unsafe } = await sql.calls.retrying(() => readSettings(sql));
  const problems: string[] = [];
  for (const [fault, rows] of check ? Object.entries(faults(sql.schema)) : []) {
    const [found] = await sql.query<{ count: number }>(`SELECT count(*) FROM ${rows}`, [], SLOW);
    if (found?.count) problems.push(`${fault}: ${found.count}.`);
  }
  const [size] = await sql.query<{ bytes: number }>(
    "SELECT sum(pg_total_relation_size(oid))::bigint AS bytes FROM pg_class WHERE relnamespace = $1::regnamespace AND relkind = 'r'",
    [sql.schema],
  );
  return {
    location: `${sql.address.location}, schema ${sql.schema}`,
    engine: `Postgres ${version}`,
    formatVersion: FORMAT_VERSION,
    bytes: size?.bytes ?? 0,
    problems,
    warnings: unsafe.map((name) => `${name} is off, so a crash can lose acknowledged writes.`),
  };
}

/** Frees deleted rows for reuse. Only VACUUM FULL overwrites them, and it would stop every other process. */
export async function vacuum(sql: Connection): Promise<void> {
  const tables = await sql.query<{ name: string }>(
    `SELECT relname AS name FROM pg_class WHERE relnamespace = $1::regnamespace AND relname = ANY ($2)
       AND pg_has_role(relowner, 'USAGE') AND pg_total_relation_size(oid) < $3`,
    [sql.schema, CONTENT_TABLES, LARGEST_VACUUMED_BYTES],
  );
  const names = tables.map(({ name }) => `${sql.schema}.${name}`).join(", ");
  if (names) await sql.query(`VACUUM (SKIP_LOCKED) ${names}`, undefined, SLOW);
}
