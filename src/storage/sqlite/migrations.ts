import { ITEMS_STEP } from "./format-2/item-step.js";
import { THREADS_STEP } from "./format-2/thread-step.js";

/** Entry n takes a file from format version n to n + 1. A released entry never changes. */
export const MIGRATIONS: readonly string[] = [
  `
  CREATE TABLE threads (
    key INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    user_id TEXT,
    metadata TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    updated_at INTEGER NOT NULL
  ) STRICT;
  CREATE INDEX threads_by_age ON threads (updated_at, id);
  CREATE INDEX threads_by_user ON threads (user_id, updated_at, id) WHERE user_id IS NOT NULL;

  CREATE TABLE checkpoints (
    thread INTEGER NOT NULL,
    namespace TEXT NOT NULL,
    id TEXT NOT NULL,
    revision INTEGER NOT NULL,
    parent_id TEXT,
    base_namespace TEXT,
    base_id TEXT,
    base_revision INTEGER,
    depth INTEGER NOT NULL,
    metadata TEXT NOT NULL,
    data TEXT NOT NULL,
    UNIQUE (thread, namespace, id)
  ) STRICT;

  CREATE TABLE writes (
    thread INTEGER NOT NULL,
    namespace TEXT NOT NULL,
    checkpoint_id TEXT NOT NULL,
    task_id TEXT NOT NULL,
    idx INTEGER NOT NULL,
    task_path TEXT NOT NULL,
    channel TEXT NOT NULL,
    base_namespace TEXT,
    base_id TEXT,
    base_revision INTEGER,
    data TEXT NOT NULL,
    UNIQUE (thread, namespace, checkpoint_id, task_id, idx)
  ) STRICT;

  CREATE TABLE scopes (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    namespace TEXT NOT NULL UNIQUE,
    version INTEGER NOT NULL
  ) STRICT;

  CREATE TABLE items (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    scope INTEGER NOT NULL,
    key TEXT NOT NULL,
    version INTEGER NOT NULL,
    fields TEXT,
    digest TEXT,
    created_at INTEGER NOT NULL,
    updated_at INTEGER NOT NULL,
    expires_at INTEGER,
    ttl_ms INTEGER,
    value TEXT NOT NULL,
    UNIQUE (scope, key)
  ) STRICT;
  CREATE INDEX items_in_order ON items (scope);
  CREATE INDEX items_by_version ON items (scope, version);
  CREATE INDEX items_by_expiry ON items (expires_at) WHERE expires_at IS NOT NULL;

  CREATE TABLE removals (
    scope INTEGER NOT NULL,
    version INTEGER NOT NULL,
    item INTEGER NOT NULL,
    PRIMARY KEY (scope, version)
  ) STRICT, WITHOUT ROWID;

  CREATE TABLE vectors (
    item INTEGER PRIMARY KEY,
    scope INTEGER NOT NULL,
    version INTEGER NOT NULL,
    digest TEXT NOT NULL,
    model TEXT NOT NULL,
    vector BLOB NOT NULL
  ) STRICT;
  CREATE INDEX vectors_by_version ON vectors (scope, version);

  CREATE TABLE jobs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,
    key TEXT NOT NULL,
    owner TEXT,
    payload TEXT NOT NULL,
    state TEXT NOT NULL,
    due_at INTEGER NOT NULL,
    attempts INTEGER NOT NULL,
    error TEXT,
    holder TEXT
  ) STRICT;
  CREATE INDEX jobs_by_key ON jobs (kind, key);
  CREATE INDEX jobs_by_time ON jobs (due_at) WHERE state != 'failed';

  CREATE TABLE locks (name TEXT PRIMARY KEY, holder TEXT NOT NULL) STRICT, WITHOUT ROWID;
  `,
  THREADS_STEP + ITEMS_STEP,
];
