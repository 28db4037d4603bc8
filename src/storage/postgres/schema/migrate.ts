import { badRequest, MnemographError } from "../../../errors.js";
import type { StorageOptions } from "../../port/index.js";
import { queueTables } from "../boss.js";
import { type Connection, type Query, SLOW } from "../connection.js";
import { ITEMS_STEP } from "./format-2/item-step.js";
import { THREADS_STEP } from "./format-2/thread-step.js";
import { ITEM_FUNCTIONS } from "./item-functions.js";
import { LEASE_FUNCTIONS } from "./lease-functions.js";
import { READ_FUNCTIONS } from "./read-functions.js";
import { TABLES } from "./tables.js";
import { THREAD_FUNCTIONS } from "./thread-functions.js";

/** Entry n takes a schema from format version n to n + 1. A released entry never changes. */
const MIGRATIONS: readonly (() => Promise<string>)[] = [
  async () => [TABLES, THREAD_FUNCTIONS, READ_FUNCTIONS, ITEM_FUNCTIONS, LEASE_FUNCTIONS, await queueTables()].join(""),
  async () => THREADS_STEP + ITEMS_STEP,
];

export const FORMAT_VERSION = MIGRATIONS.length;

/** Brings the schema up to date, all or nothing, however many processes try at once. */
export async function migrate(sql: Connection, { mustExist }: StorageOptions): Promise<void> {
  const found = await formatVersion(sql, sql.query);
  if (found === FORMAT_VERSION) return;
  if (mustExist && !found) {
    throw new MnemographError(
      "not_found",
      `There is no memory in the schema ${sql.schema} at ${sql.address.location}.`,
    );
  }
  await sql.transaction(async (query) => {
    const version = await formatVersion(sql, query);
    // IF NOT EXISTS would need the right to create schemas even when there is one.
    if (version === undefined) await query(`CREATE SCHEMA ${sql.schema}`);
    await query(`SET LOCAL search_path = ${sql.schema}, pg_temp`);
    for (const migration of MIGRATIONS.slice(version)) await query(await migration(), undefined, SLOW);
    await query("UPDATE mnemograph_format SET version = $1", [FORMAT_VERSION]);
  }, "migrate");
}

/** Undefined when there is no such schema, and 0 when it is empty. */
async function formatVersion({ schema, address }: Connection, query: Query): Promise<number | undefined> {
  const [found] = await query<{ ours: boolean | null }>(
    `SELECT (SELECT bool_or(relname = 'mnemograph_format') FROM pg_class WHERE relnamespace = n.oid) AS ours
     FROM pg_namespace n WHERE nspname = $1`,
    [address.schema],
  );
  if (!found) return undefined;
  if (found.ours === null) return 0;
  const where = `The schema ${schema} at ${address.location}`;
  const [format] = found.ours
    ? await query<{ version: number }>(`SELECT version FROM ${schema}.mnemograph_format`)
    : [];
  if (!format)
    throw badRequest(`${where} holds tables that are not Mnemograph's, and was left untouched. Name another.`);
  if (format.version > FORMAT_VERSION) {
    const versions = `format ${format.version}; this version reads up to ${FORMAT_VERSION}`;
    const message = `${where} is from a newer Mnemograph (${versions}), and was left untouched. Upgrade the package.`;
    throw new MnemographError("not_supported", message);
  }
  return format.version;
}
