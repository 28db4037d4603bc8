import { accessSync, chmodSync, constants, existsSync, mkdirSync, realpathSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { MnemographError } from "../../errors.js";
import type { StorageOptions } from "../port/index.js";
import { Connection } from "./connection.js";
import type { Database, Driver } from "./database.js";
import { loadDriver } from "./driver.js";
import { notOurs, translateError } from "./errors.js";
import { MIGRATIONS } from "./migrations.js";

export const IN_MEMORY = ":memory:";
/** "MNMG" in the file's header. */
const APPLICATION_ID = 0x4d4e4d47;

/** Opens a database and brings it to the last of `migrations`. One that is not ours to change is left as it is. */
export async function openFile(
  path: string,
  { durability, mustExist }: StorageOptions,
  migrations: readonly string[] = MIGRATIONS,
): Promise<Connection> {
  const driver = await loadDriver();
  let db: Database | undefined;
  try {
    if (mustExist && path !== IN_MEMORY && !existsSync(path))
      throw new MnemographError("not_found", `There is no memory at ${path}.`);
    const file = path === IN_MEMORY ? path : prepareFile(path, driver);
    // Closing a writable connection would fold a leftover log into the file, so such a file is judged read-only first.
    if (existsSync(`${file}-wal`)) await judgeReadOnly(file, driver, migrations.length);
    db = driver.open(file);
    const connection = new Connection(db, file, driver);
    const version = await connection.read(() => formatVersion(connection, migrations.length));
    await connection.attempt(() => {
      if (version === 0) connection.db.pragma("auto_vacuum = FULL");
      connection.db.pragma("journal_mode = WAL");
      connection.db.pragma(`synchronous = ${durability === "strict" ? "FULL" : "NORMAL"}`);
      connection.db.pragma(`fullfsync = ${durability === "strict" ? "ON" : "OFF"}`);
      connection.db.pragma("secure_delete = ON");
      connection.db.pragma("cache_size = -16000");
      connection.db.pragma("journal_size_limit = 16777216");
    });
    if (version < migrations.length) await connection.write(() => migrate(connection, migrations));
    return connection;
  } catch (error) {
    db?.close();
    throw translateError(error, path);
  }
}

/** Returns the real path, so that processes which reach the file through links share its locks. */
function prepareFile(path: string, driver: Driver): string {
  mkdirSync(dirname(path), { recursive: true });
  accessSync(dirname(path), constants.W_OK);
  if (!existsSync(path)) createPrivately(path, driver);
  accessSync(path, constants.R_OK | constants.W_OK);
  // SQLite takes a file of one byte for an empty one, and would write over it.
  if (statSync(path).size === 1) throw notOurs(path);
  return realpathSync(path);
}

/** Memories are private, and SQLite gives its side files the same mode. Only SQLite may open the file, even to make it. */
function createPrivately(path: string, driver: Driver): void {
  driver.open(path).close();
  chmodSync(path, 0o600);
}

async function judgeReadOnly(path: string, driver: Driver, supported: number): Promise<void> {
  const connection = new Connection(driver.open(path, { readonly: true }), path, driver);
  try {
    await connection.read(() => formatVersion(connection, supported));
  } finally {
    connection.db.close();
  }
}

function formatVersion({ db, path }: Connection, supported: number): number {
  const application = db.pragma("application_id", { simple: true });
  const version = db.pragma("user_version", { simple: true }) as number;
  if (application !== APPLICATION_ID) {
    if (application !== 0 || version !== 0 || db.prepare("SELECT 1 FROM sqlite_schema").get()) throw notOurs(path);
    return 0;
  }
  if (version > supported) {
    throw new MnemographError(
      "not_supported",
      `${path} has format version ${version}, from a newer Mnemograph; this one reads up to ${supported}. Upgrade the package. The file was left untouched.`,
    );
  }
  return version;
}

function migrate(connection: Connection, migrations: readonly string[]): void {
  // Read again under the write lock: another process may have got here first.
  for (const step of migrations.slice(formatVersion(connection, migrations.length))) connection.db.exec(step);
  connection.db.pragma(`application_id = ${APPLICATION_ID}`);
  connection.db.pragma(`user_version = ${migrations.length}`);
}
