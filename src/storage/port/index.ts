import type { ItemStorage } from "./items.js";
import type { JobStorage } from "./jobs.js";
import type { ThreadStorage } from "./threads.js";

export * from "./items.js";
export type * from "./jobs.js";
export type * from "./threads.js";

/**
 * The port that a back end implements. Each method is atomic, and rejects only with a MnemographError.
 * Every string that crosses it is well-formed and free of NUL, and sorts by its UTF-8 bytes.
 * Times are milliseconds since the epoch.
 */
export interface Storage {
  /** The back end's name, such as "sqlite". */
  readonly name: string;
  readonly capabilities: Capabilities;
  readonly threads: ThreadStorage;
  readonly locks: LockStorage;
  /** Absent in a back end that holds threads only. */
  readonly items?: ItemStorage;
  readonly jobs?: JobStorage;
  /** Where rebuildable indexes may be saved. The folder may not exist yet. */
  readonly indexDirectory?: string;
  /** Gives the space of deleted rows back. With `scrub`, also overwrites what is left of them, where it can. */
  reclaim(options: { scrub: boolean }): Promise<void>;
  /** Facts for an operator. With `check`, verifies integrity too, which may take long. */
  inspect(options: { check: boolean }): Promise<StorageReport>;
  close(): Promise<void>;
}

export type FullStorage = Storage & { readonly items: ItemStorage; readonly jobs: JobStorage };

export interface Capabilities {
  /** Whether it holds items and jobs as well as threads. */
  items: boolean;
  /** Whether data outlives the process. */
  durable: boolean;
  /** Who can share it. */
  sharing: "process" | "machine" | "network";
  /** Whether `items.nearest` is there. */
  vectorSearch: boolean;
}

export interface StorageReport {
  /** A path or address without credentials. */
  location: string;
  engine: string;
  formatVersion: number;
  bytes: number;
  /** Damage that a check found. */
  problems: string[];
  /** Settings that put data at risk. */
  warnings?: string[];
}

export interface HeldLock {
  release(): Promise<void>;
}

export interface LockStorage {
  /**
   * Takes a lock without waiting. It is not re-entrant, and becomes free when its holder dies.
   * With `lapses`, it may also be taken from a holder that has been frozen for a while. A back end may ignore that.
   */
  tryAcquire(name: string, options?: { lapses?: boolean }): Promise<HeldLock | undefined>;
}

/** A `Pool` of the `pg` package, described here so that its types need not be installed. */
export interface PostgresPool {
  connect(): Promise<unknown>;
  query(text: string): Promise<unknown>;
}

export interface StorageOptions {
  /** "strict" waits for the disk at every commit. */
  durability?: "normal" | "strict";
  /** Refuses to create storage, for callers that only read. */
  mustExist?: boolean;
  /** Postgres: the schema that holds the tables. Default: "mnemograph". */
  schema?: string;
  /** Postgres: a pool to use in place of a URL. It is left open. */
  pool?: PostgresPool;
  /** Redis: a thread expires this long after its last write. Default: never. */
  ttlMs?: number;
  /** Redis: what every key starts with. Default: "mnemograph:". */
  keyPrefix?: string;
}
