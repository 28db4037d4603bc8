import { setImmediate } from "node:timers/promises";
import { startThread } from "../../support/thread.js";
import type { Connection } from "./connection.js";
import { finishDeleting } from "./deleted-threads.js";
import { withSqliteCode } from "./errors.js";
import { IN_MEMORY } from "./open-file.js";

/** Rewriting a file of this size takes less time than starting a thread. */
const SMALL_FILE_BYTES = 2 * 2 ** 20;

/** It loads the same SQLite as the main thread, so the two connections know of each other's locks. */
const REWRITER = `
  const { parentPort, workerData: { driver, path, settings } } = require("node:worker_threads");
  let db;
  let failure;
  try {
    process.emitWarning = () => {};
    const sqlite = require(driver);
    require("node:fs").accessSync(path);
    db = new (sqlite.DatabaseSync ?? sqlite)(path);
    db.exec("PRAGMA busy_timeout = 30000");
    for (const [name, value] of settings) db.exec("PRAGMA " + name + " = " + value);
    db.exec("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)");
  } catch ({ code, errcode, message }) {
    failure = { code, errcode, message };
  }
  db?.close();
  parentPort.postMessage(failure);`;

/** Empties the log and, for a scrub, rewrites the file. */
export class Reclaimer {
  #last: Promise<unknown> = Promise.resolve();
  /** A rewrite that has not begun, and so serves everyone who asks until then. */
  #next: Promise<void> | undefined;

  constructor(private readonly sql: Connection) {}

  async reclaim(scrub: boolean): Promise<void> {
    const { sql } = this;
    if (scrub) await finishDeleting(sql);
    await (scrub ? this.#rewriteSoon() : this.idle());
    await sql.attempt(() => {
      const [result] = sql.db.pragma("wal_checkpoint(TRUNCATE)") as { busy: number }[];
      if (scrub && result?.busy)
        throw Object.assign(new Error("A reader keeps the log open."), { code: "SQLITE_BUSY" });
    });
  }

  async idle(): Promise<void> {
    await this.#last;
  }

  #rewriteSoon(): Promise<void> {
    if (this.#next) return this.#next;
    // Behind the writes that waited for the last rewrite, so that erasures which began meanwhile can join this one.
    this.#next = this.#last
      .then(() => setImmediate())
      .then(() => {
        this.#next = undefined;
        return this.#rewrite();
      });
    this.#last = this.#next.catch(() => undefined);
    return this.#next;
  }

  /** secure_delete clears deleted cells, but not the copies that rebuilding a page leaves in its unused middle. */
  async #rewrite(): Promise<void> {
    const { sql } = this;
    const setting = (name: string): number => sql.db.pragma(name, { simple: true }) as number;
    const bytes = await sql.attempt(() => setting("page_count") * setting("page_size"));
    if (sql.path !== IN_MEMORY && sql.driver.file && bytes > SMALL_FILE_BYTES) {
      const settings = ["synchronous", "fullfsync", "secure_delete"].map((name) => [name, setting(name)]);
      if (await sql.withoutWrites(rewriteInThread(sql.driver.file, sql.path, settings))) return;
    }
    await sql.attempt(() => sql.db.exec("VACUUM"));
  }
}

/** False where no thread can start or load the driver. */
function rewriteInThread(driver: string, path: string, settings: unknown[]): Promise<boolean> {
  return new Promise((resolve, reject) => {
    try {
      startThread(REWRITER, { workerData: { driver, path, settings } })
        .once("error", () => resolve(false))
        .once("exit", () => resolve(false))
        .once("message", (failure?: { code?: string; message: string }) => {
          const error = failure && withSqliteCode(Object.assign(new Error(failure.message), failure));
          if (error?.code?.startsWith("SQLITE_")) reject(error);
          else resolve(!failure);
        });
    } catch {
      resolve(false);
    }
  });
}
