import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, rmSync, statSync, utimesSync } from "node:fs";
import { basename, dirname } from "node:path";
import { LEASE_MS } from "../network/leases.js";
import type { Database, Driver } from "./database.js";
import { sqliteCode } from "./errors.js";
import { IN_MEMORY } from "./open-file.js";

const HEARTBEAT_MS = LEASE_MS / 10;
const markers = new Set<string>();

function removeMarkers(): void {
  for (const marker of markers) rmSync(marker, { force: true });
}

/**
 * Tells whether the holder of a lock or job is alive. Each holder keeps an operating-system lock on an empty file
 * beside the database. That ends with its process, and is not fooled by a reused pid or a stalled event loop.
 * Call `announce` and `isAlive` inside a write transaction, so that nobody sees a marker before it is locked.
 */
export class Presence {
  readonly holder = randomBytes(8).toString("hex");
  readonly #prefix: string | undefined;
  #marker: Database | undefined;
  #heartbeat: NodeJS.Timeout | undefined;

  constructor(
    path: string,
    private readonly driver: Driver,
  ) {
    this.#prefix = path === IN_MEMORY ? undefined : `${path}-holder-`;
  }

  announce(): void {
    if (this.#marker || this.#prefix === undefined) return;
    const name = basename(this.#prefix);
    for (const file of readdirSync(dirname(this.#prefix))) {
      const holder = file.slice(name.length);
      if (file.startsWith(name) && /^[0-9a-f]{16}$/.test(holder)) this.isAlive(holder);
    }
    this.#marker = lockFile(this.#prefix + this.holder, this.driver);
    if (markers.size === 0) process.once("exit", removeMarkers);
    markers.add(this.#prefix + this.holder);
    this.#heartbeat = setInterval(touch, HEARTBEAT_MS, this.#prefix + this.holder).unref();
  }

  /** Alive and not frozen. A long stall looks the same as a freeze, so this is only for work that is safe to do twice. */
  isAwake(holder: string): boolean {
    if (holder === this.holder) return true;
    const touchedAt = statSync(this.#prefix + holder, { throwIfNoEntry: false })?.mtimeMs ?? 0;
    return this.isAlive(holder) && Date.now() - touchedAt < LEASE_MS;
  }

  /** Also clears away the marker of a dead holder. */
  isAlive(holder: string): boolean {
    if (holder === this.holder) return true;
    const path = this.#prefix + holder;
    if (!existsSync(path)) return false;
    try {
      lockFile(path, this.driver).close();
    } catch (error) {
      if (sqliteCode(error).startsWith("SQLITE_BUSY")) return true;
      throw error;
    }
    rmSync(path, { force: true });
    return false;
  }

  close(): void {
    if (!this.#marker) return;
    clearInterval(this.#heartbeat);
    this.#marker.close();
    rmSync(this.#marker.name, { force: true });
    markers.delete(this.#marker.name);
    if (markers.size === 0) process.off("exit", removeMarkers);
    this.#marker = undefined;
  }
}

function touch(path: string): void {
  try {
    utimesSync(path, new Date(), new Date());
  } catch {
    // A marker that is gone says by itself that its holder is.
  }
}

function lockFile(path: string, driver: Driver): Database {
  const db = driver.open(path);
  try {
    db.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
    return db;
  } catch (error) {
    db.close();
    throw error;
  }
}
