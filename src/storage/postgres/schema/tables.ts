const NAME = 'text COLLATE "C"';
const ID = "bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY";
const BASE = `base_namespace ${NAME}, base_id ${NAME}, base_revision bigint`;

/** Content is text and never jsonb, which would reorder keys and refuse an escaped NUL. */
export const TABLES = `
  CREATE TABLE mnemograph_format (version int NOT NULL);
  INSERT INTO mnemograph_format VALUES (0);

  CREATE TABLE threads (
    key ${ID},
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL,
    id ${NAME} NOT NULL UNIQUE,
    user_id ${NAME},
    metadata text NOT NULL
  );
  CREATE INDEX threads_by_age ON threads (updated_at, id);
  CREATE INDEX threads_by_user ON threads (user_id, updated_at, id) WHERE user_id IS NOT NULL;

  CREATE TABLE checkpoints (
    thread bigint,
    revision bigint NOT NULL,
    depth int NOT NULL,
    namespace ${NAME},
    id ${NAME},
    parent_id ${NAME},
    ${BASE},
    metadata text NOT NULL,
    data text NOT NULL,
    PRIMARY KEY (thread, namespace, id)
  );

  CREATE TABLE writes (
    thread bigint,
    idx int,
    namespace ${NAME},
    checkpoint_id ${NAME},
    task_id ${NAME},
    task_path text NOT NULL,
    channel text NOT NULL,
    ${BASE},
    data text NOT NULL,
    PRIMARY KEY (thread, namespace, checkpoint_id, task_id, idx)
  );

  CREATE TABLE scopes (id ${ID}, version bigint NOT NULL, namespace ${NAME} NOT NULL UNIQUE);

  CREATE TABLE items (
    id ${ID},
    scope bigint NOT NULL,
    version bigint NOT NULL,
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL,
    expires_at bigint,
    ttl_ms bigint,
    key ${NAME} NOT NULL,
    fields text,
    digest text,
    value text NOT NULL
  );
  CREATE INDEX items_in_order ON items (scope, id);
  CREATE INDEX items_by_version ON items (scope, version);
  CREATE INDEX items_by_expiry ON items (expires_at) WHERE expires_at IS NOT NULL;
  CREATE UNIQUE INDEX items_by_key ON items (scope, key);

  CREATE TABLE removals (scope bigint, version bigint, item bigint NOT NULL, PRIMARY KEY (scope, version));

  -- real[] and not pgvector's type, so that the extension can come and go without a migration.
  CREATE TABLE vectors (
    item bigint PRIMARY KEY,
    scope bigint NOT NULL,
    version bigint NOT NULL,
    digest text NOT NULL,
    model ${NAME} NOT NULL,
    vector real[] NOT NULL
  ) WITH (toast_tuple_target = 8160);
  CREATE INDEX vectors_by_version ON vectors (scope, version);

  CREATE TABLE locks (name ${NAME} PRIMARY KEY, token uuid NOT NULL, pid int NOT NULL, seen_at timestamptz NOT NULL);

  CREATE TABLE receipts (id uuid PRIMARY KEY, at timestamptz NOT NULL DEFAULT now(), result json);
  CREATE INDEX receipts_by_age ON receipts (at);

  -- The planner's statistics would keep samples of content after it is erased.
  ALTER TABLE threads ALTER metadata SET STATISTICS 0;
  ALTER TABLE checkpoints ALTER metadata SET STATISTICS 0, ALTER data SET STATISTICS 0;
  ALTER TABLE writes ALTER data SET STATISTICS 0;
  ALTER TABLE items ALTER value SET STATISTICS 0;
  ALTER TABLE vectors ALTER vector SET STATISTICS 0, ALTER vector SET STORAGE EXTERNAL;
`;

/**
 * A function finds its tables whatever the schema is called. It keeps its plans for the session,
 * so one made while a table was small must not be a scan.
 */
export const FUNCTION = `LANGUAGE plpgsql SET search_path FROM CURRENT
  SET enable_seqscan = off SET jit = off SET plan_cache_mode = force_generic_plan`;
