import { FUNCTION } from "./tables.js";

/** Each change is one call, so it costs one round trip. It first locks its thread's row. */
export const THREAD_FUNCTIONS = `
  CREATE FUNCTION lock_thread(_id text, _now bigint, _create boolean) RETURNS threads ${FUNCTION} AS $$
  DECLARE _thread threads;
  BEGIN
    LOOP
      SELECT * INTO _thread FROM threads WHERE id = _id FOR UPDATE;
      EXIT WHEN FOUND OR NOT _create;
      INSERT INTO threads (id, metadata, created_at, updated_at) VALUES (_id, '{}', _now, _now) ON CONFLICT DO NOTHING;
    END LOOP;
    RETURN _thread;
  END $$;

  CREATE FUNCTION lacks_base(_thread bigint, _namespace text, _id text, _revision bigint) RETURNS boolean ${FUNCTION} AS $$
  BEGIN
    RETURN _id IS NOT NULL AND NOT EXISTS (
      SELECT FROM checkpoints WHERE (thread, namespace, id, revision) = (_thread, _namespace, _id, _revision));
  END $$;

  CREATE FUNCTION any_lacks_base(_thread bigint, _rows writes[]) RETURNS boolean ${FUNCTION} AS $$
  BEGIN
    RETURN EXISTS (
      SELECT FROM unnest(_rows) WHERE base_id IS NOT NULL AND lacks_base(_thread, base_namespace, base_id, base_revision));
  END $$;

  CREATE FUNCTION save_checkpoint(_thread bigint, _row checkpoints) RETURNS void ${FUNCTION} AS $$
  BEGIN
    _row.thread := _thread;
    INSERT INTO checkpoints VALUES (_row.*) ON CONFLICT (thread, namespace, id) DO UPDATE
      SET (revision, depth, parent_id, base_namespace, base_id, base_revision, metadata, data) = (_row.revision,
        _row.depth, _row.parent_id, _row.base_namespace, _row.base_id, _row.base_revision, _row.metadata, _row.data);
  END $$;

  CREATE FUNCTION save_writes(_thread bigint, _rows writes[], _replace boolean) RETURNS void ${FUNCTION} AS $$
  DECLARE _row writes;
  BEGIN
    FOREACH _row IN ARRAY _rows LOOP
      _row.thread := _thread;
      INSERT INTO writes VALUES (_row.*) ON CONFLICT (thread, namespace, checkpoint_id, task_id, idx) DO UPDATE
        SET (task_path, channel, base_namespace, base_id, base_revision, data)
          = (_row.task_path, _row.channel, _row.base_namespace, _row.base_id, _row.base_revision, _row.data)
        WHERE _replace OR _row.idx < 0;
    END LOOP;
  END $$;

  CREATE FUNCTION read_checkpoint(_id text, _namespace text, _checkpoint text) RETURNS json STABLE ${FUNCTION} AS $$
  DECLARE _thread threads; _row checkpoints;
  BEGIN
    SELECT * INTO _thread FROM threads WHERE id = _id;
    IF _checkpoint IS NULL THEN
      SELECT * INTO _row FROM checkpoints WHERE (thread, namespace) = (_thread.key, _namespace) ORDER BY id DESC LIMIT 1;
    ELSE
      SELECT * INTO _row FROM checkpoints WHERE (thread, namespace, id) = (_thread.key, _namespace, _checkpoint);
    END IF;
    IF NOT FOUND THEN RETURN NULL; END IF;
    RETURN json_build_object('userId', _thread.user_id, 'checkpoint', _row, 'writes', ARRAY(
      SELECT w FROM writes w WHERE (thread, namespace, checkpoint_id) = (_thread.key, _namespace, _row.id)));
  END $$;

  CREATE FUNCTION add_checkpoint(
    _id text, _json json, _writes_json json, _now bigint, _user text, _check_head boolean, _head text, _repeated boolean
  ) RETURNS text ${FUNCTION} AS $$
  DECLARE
    _row checkpoints := json_populate_record(NULL::checkpoints, _json);
    _writes writes[] := ARRAY(SELECT w FROM json_populate_recordset(NULL::writes, _writes_json) w);
    -- A row that expects anything of a missing thread is refused below, so the thread is not created for it.
    _thread threads := lock_thread(_id, _now,
      _row.base_id IS NULL AND _head IS NULL AND NOT EXISTS (SELECT FROM unnest(_writes) WHERE base_id IS NOT NULL));
    _stored bigint := (SELECT revision FROM checkpoints WHERE (thread, namespace, id) = (_thread.key, _row.namespace, _row.id));
  BEGIN
    IF _thread.user_id <> _user THEN RETURN 'not-owner'; END IF;
    IF _repeated AND _stored = _row.revision THEN RETURN 'added'; END IF;
    IF _check_head AND _head IS DISTINCT FROM (
      SELECT id FROM checkpoints WHERE (thread, namespace) = (_thread.key, _row.namespace) ORDER BY id DESC LIMIT 1
    ) THEN RETURN 'overtaken'; END IF;
    IF _stored IS NOT NULL THEN RETURN 'exists'; END IF;
    IF lacks_base(_thread.key, _row.base_namespace, _row.base_id, _row.base_revision) OR any_lacks_base(_thread.key, _writes)
      THEN RETURN 'stale-base'; END IF;
    PERFORM save_checkpoint(_thread.key, _row), save_writes(_thread.key, _writes, false);
    UPDATE threads SET updated_at = _now, user_id = coalesce(user_id, _user) WHERE key = _thread.key;
    RETURN 'added';
  END $$;

  CREATE FUNCTION add_writes(_id text, _json json, _now bigint, _create boolean, _replace boolean) RETURNS text ${FUNCTION} AS $$
  DECLARE
    _rows writes[] := ARRAY(SELECT w FROM json_populate_recordset(NULL::writes, _json) w);
    _thread threads := lock_thread(_id, _now, _create AND NOT EXISTS (SELECT FROM unnest(_rows) WHERE base_id IS NOT NULL));
  BEGIN
    IF _thread.key IS NULL AND NOT _create THEN RETURN 'no-thread'; END IF;
    IF any_lacks_base(_thread.key, _rows) THEN RETURN 'stale-base'; END IF;
    PERFORM save_writes(_thread.key, _rows, _replace);
    UPDATE threads SET updated_at = _now WHERE key = _thread.key;
    RETURN 'added';
  END $$;

  CREATE FUNCTION rewrite_thread(_id text, _checkpoints json, _writes json, _remove json) RETURNS boolean ${FUNCTION} AS $$
  DECLARE _key bigint := (lock_thread(_id, NULL, false)).key; _row checkpoints;
  BEGIN
    IF _key IS NULL THEN RETURN false; END IF;
    FOR _row IN SELECT * FROM json_populate_recordset(NULL::checkpoints, _remove) LOOP
      DELETE FROM checkpoints WHERE (thread, namespace, id) = (_key, _row.namespace, _row.id);
      DELETE FROM writes WHERE (thread, namespace, checkpoint_id) = (_key, _row.namespace, _row.id);
    END LOOP;
    PERFORM save_checkpoint(_key, c) FROM json_populate_recordset(NULL::checkpoints, _checkpoints) c;
    PERFORM save_writes(_key, ARRAY(SELECT w FROM json_populate_recordset(NULL::writes, _writes) w), true);
    IF EXISTS (SELECT FROM checkpoints WHERE thread = _key AND lacks_base(_key, base_namespace, base_id, base_revision))
      OR EXISTS (SELECT FROM writes WHERE thread = _key AND lacks_base(_key, base_namespace, base_id, base_revision))
      THEN RAISE EXCEPTION 'A row would lose its base.'; END IF;
    RETURN true;
  EXCEPTION WHEN raise_exception THEN RETURN false;
  END $$;

  CREATE FUNCTION delete_thread(_id text, _idle_before float8) RETURNS boolean ${FUNCTION} AS $$
  DECLARE _key bigint;
  BEGIN
    DELETE FROM threads WHERE id = _id AND updated_at < _idle_before RETURNING key INTO _key;
    DELETE FROM checkpoints WHERE thread = _key;
    DELETE FROM writes WHERE thread = _key;
    RETURN _key IS NOT NULL;
  END $$;
`;
