import { FUNCTION } from "../tables.js";

/** What format 2 changes for threads: each has a writer, and a run's saves pass only while that is the run. */
export const THREADS_STEP = `
  ALTER TABLE threads ADD COLUMN writer bigint;

  CREATE FUNCTION claim_thread(
    _id text, _user text, _metadata text, _created bigint, _now bigint, _writer bigint, _checkpoint text
  ) RETURNS json ${FUNCTION} AS $$
  DECLARE _thread threads; _newest text;
  BEGIN
    LOOP
      _thread := lock_thread(_id, NULL, false);
      EXIT WHEN _thread.key IS NOT NULL;
      IF _checkpoint IS NOT NULL THEN RETURN '"no-checkpoint"'; END IF;
      INSERT INTO threads (id, user_id, metadata, created_at, updated_at, writer)
        VALUES (_id, _user, _metadata, _created, _now, _writer) ON CONFLICT DO NOTHING;
      IF FOUND THEN RETURN json_build_object('writer', _writer, 'newestId', NULL); END IF;
    END LOOP;
    IF _thread.user_id <> _user THEN RETURN '"not-owner"'; END IF;
    SELECT id INTO _newest FROM checkpoints WHERE (thread, namespace) = (_thread.key, '') ORDER BY id DESC LIMIT 1;
    IF _writer < 0 OR (_checkpoint IS NOT NULL AND _checkpoint IS DISTINCT FROM _newest) THEN
      IF _checkpoint IS NOT NULL AND NOT has_checkpoint(_thread.key, '', _checkpoint) THEN RETURN '"no-checkpoint"'; END IF;
      _writer := CASE WHEN _thread.writer < 0 THEN _thread.writer ELSE -abs(_writer) END;
    END IF;
    UPDATE threads SET writer = _writer, user_id = coalesce(user_id, _user), updated_at = _now WHERE key = _thread.key;
    RETURN json_build_object(
      'writer', _writer, 'previous', _thread.writer, 'newestId', _newest, 'read', read_checkpoint(_id, '', _checkpoint)
    );
  END $$;

  CREATE FUNCTION has_checkpoint(_thread bigint, _namespace text, _id text) RETURNS boolean ${FUNCTION} AS $$
  BEGIN
    RETURN EXISTS (SELECT FROM checkpoints WHERE (thread, namespace, id) = (_thread, _namespace, _id));
  END $$;

  -- A chain of checkpoints of one namespace, which may be empty, and writes.
  CREATE FUNCTION add_fenced(
    _id text, _json json, _writes_json json, _now bigint, _user text, _check_head boolean, _head text,
    _writer bigint, _take_over boolean, _parent_writes int, _repeated boolean
  ) RETURNS text ${FUNCTION} AS $$
  DECLARE
    _rows checkpoints[] := ARRAY(SELECT c FROM json_populate_recordset(NULL::checkpoints, _json) c);
    _writes writes[] := ARRAY(SELECT w FROM json_populate_recordset(NULL::writes, _writes_json) w);
    _first checkpoints := _rows[1];
    _thread threads := lock_thread(_id, _now, _take_over AND _head IS NULL AND _first.parent_id IS NULL
      AND _first.base_id IS NULL AND NOT EXISTS (SELECT FROM unnest(_writes) WHERE base_id IS NOT NULL));
  BEGIN
    IF _thread.user_id <> _user THEN RETURN 'not-owner'; END IF;
    IF _repeated AND _first.id IS NOT NULL AND NOT lacks_base(_thread.key, _first.namespace, _first.id, _first.revision)
      THEN RETURN 'added'; END IF;
    IF _writer = 0 AND _thread.key IS NOT NULL THEN _writer := _thread.writer; END IF;
    IF NOT _take_over AND _thread.writer IS DISTINCT FROM _writer THEN RETURN 'overtaken'; END IF;
    IF _check_head AND _head IS DISTINCT FROM (
      SELECT id FROM checkpoints WHERE (thread, namespace) = (_thread.key, _first.namespace) ORDER BY id DESC LIMIT 1
    ) THEN RETURN 'overtaken'; END IF;
    IF _parent_writes IS NOT NULL AND _parent_writes <> (
      SELECT count(*) FROM writes WHERE (thread, namespace, checkpoint_id) = (_thread.key, _first.namespace, _first.parent_id)
    ) THEN RETURN 'overtaken'; END IF;
    IF _first.parent_id IS NOT NULL AND NOT has_checkpoint(_thread.key, _first.namespace, _first.parent_id)
      THEN RETURN 'no-parent'; END IF;
    IF EXISTS (SELECT FROM unnest(_rows) WHERE has_checkpoint(_thread.key, namespace, id)) THEN RETURN 'exists'; END IF;
    IF EXISTS (
      SELECT FROM (
        SELECT base_namespace, base_id, base_revision FROM unnest(_rows)
        UNION SELECT base_namespace, base_id, base_revision FROM unnest(_writes)
        EXCEPT SELECT namespace, id, revision FROM unnest(_rows)
      ) bases WHERE lacks_base(_thread.key, base_namespace, base_id, base_revision)
    ) THEN RETURN 'stale-base'; END IF;
    PERFORM save_checkpoint(_thread.key, c) FROM unnest(_rows) c;
    PERFORM save_writes(_thread.key, _writes, false);
    IF (_thread.updated_at, _thread.writer, _thread.user_id) IS DISTINCT FROM (_now, _writer, coalesce(_thread.user_id, _user)) THEN
      UPDATE threads SET updated_at = _now, writer = _writer, user_id = coalesce(user_id, _user) WHERE key = _thread.key;
    END IF;
    RETURN 'added';
  END $$;
`;
