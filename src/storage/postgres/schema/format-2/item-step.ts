import { REMOVAL_HORIZON } from "../../../port/index.js";
import { orderKeySql } from "../../../scope-pages.js";
import { FUNCTION } from "../tables.js";

const ORDER_KEY = orderKeySql("chr");
const IN_INDEX_ORDER = `STABLE ${FUNCTION} SET enable_sort = off SET enable_incremental_sort = off`;
/** Not random(), which a session can seed. */
const NEW_STAMP = "hashtextextended(gen_random_uuid()::text, 0) & 140737488355327";

/** A scope's row holds its stamp, and `stamps` its earlier ones. */
const STAMPS = `
  ALTER TABLE scopes ADD stamp bigint NOT NULL DEFAULT (${NEW_STAMP});
  CREATE TABLE stamps (scope bigint, version bigint, stamp bigint NOT NULL, PRIMARY KEY (scope, version));

  CREATE FUNCTION restamp() RETURNS trigger ${FUNCTION} AS $$
  BEGIN
    IF TG_OP = 'DELETE' THEN
      DELETE FROM stamps WHERE scope = OLD.id;
      RETURN OLD;
    END IF;
    INSERT INTO stamps VALUES (OLD.id, OLD.version, OLD.stamp);
    IF NEW.version > ${REMOVAL_HORIZON} THEN
      DELETE FROM stamps WHERE scope = OLD.id AND version <= NEW.version - ${REMOVAL_HORIZON};
    END IF;
    NEW.stamp := ${NEW_STAMP};
    RETURN NEW;
  END $$;
  CREATE TRIGGER restamp BEFORE UPDATE ON scopes FOR EACH ROW
    WHEN (OLD.version > 0 AND NEW.version > OLD.version) EXECUTE FUNCTION restamp();
  CREATE TRIGGER unstamp BEFORE DELETE ON scopes FOR EACH ROW WHEN (OLD.version > 0) EXECUTE FUNCTION restamp();

  CREATE FUNCTION stamp_at(_scope bigint, _version bigint) RETURNS bigint STABLE ${FUNCTION} AS $$
  BEGIN
    RETURN coalesce(
      (SELECT stamp FROM scopes WHERE id = _scope AND version = _version),
      (SELECT stamp FROM stamps WHERE scope = _scope AND version = _version));
  END $$;`;

const READS = `
  CREATE INDEX scopes_in_order ON scopes ((${ORDER_KEY}));

  CREATE FUNCTION scope_page(_from text, _to text, _limit bigint) RETURNS SETOF scopes ${IN_INDEX_ORDER} AS $$
  BEGIN
    RETURN QUERY SELECT * FROM scopes WHERE ${ORDER_KEY} >= _from AND ${ORDER_KEY} < _to
      ORDER BY ${ORDER_KEY} LIMIT _limit;
  END $$;

  -- _known maps a scope's id to [version, stamp]. Being stable, the function sees one moment throughout.
  CREATE FUNCTION scope_updates(_from text, _to text, _known jsonb, _scopes int, _rows int, _bytes int) RETURNS json
    ${IN_INDEX_ORDER} AS $$
  DECLARE _updates json[] := '{}'; _scope scopes; _after bigint; _removed bigint[]; _changed json; _fits boolean;
  BEGIN
    PERFORM FROM scopes WHERE namespace >= _from AND namespace < _to OFFSET _scopes LIMIT 1;
    IF FOUND THEN RETURN NULL; END IF;
    FOR _scope IN SELECT * FROM scopes WHERE namespace >= _from AND namespace < _to ORDER BY namespace LOOP
      _after := _known -> _scope.id::text ->> 0;
      IF (stamp_at(_scope.id, _after) = (_known -> _scope.id::text ->> 1)::bigint) IS NOT TRUE THEN _after := 0; END IF;
      _removed := '{}'; _changed := '[]'; _fits := true;
      IF _after < _scope.version THEN
        IF _after > 0 THEN
          _removed := ARRAY(SELECT item FROM removals WHERE scope = _scope.id AND version > _after LIMIT _rows + 1);
        END IF;
        SELECT count(*) + cardinality(_removed) <= _rows AND coalesce(sum(size), 0) <= _bytes INTO _fits FROM (
          SELECT octet_length(value) AS size FROM items WHERE scope = _scope.id AND version > _after
          ORDER BY version LIMIT _rows + 1) sizes;
        IF _fits THEN
          SELECT coalesce(json_agg(changed), '[]') INTO _changed FROM (
            SELECT id, scope AS "scopeId", _scope.namespace AS namespace, key, version, value, fields, digest,
              created_at AS "createdAt", updated_at AS "updatedAt", expires_at AS "expiresAt", ttl_ms AS "ttlMs"
            FROM items WHERE scope = _scope.id AND version > _after ORDER BY version) changed;
        END IF;
      END IF;
      _updates := _updates || CASE WHEN _fits
        THEN json_build_object('scope', _scope, 'changes', json_build_object('after', _after, 'rows', _changed, 'removed', _removed))
        ELSE json_build_object('scope', _scope) END;
    END LOOP;
    RETURN to_json(_updates);
  END $$;`;

const JOBS = `
  CREATE FUNCTION enqueue_job(_job jsonb) RETURNS void ${FUNCTION} AS $$
  BEGIN
    IF NOT EXISTS (SELECT FROM queue WHERE name = _job ->> 'kind') THEN
      PERFORM pg_advisory_xact_lock(hashtextextended(current_schema() || 'queues', 0));
      PERFORM create_queue(_job ->> 'kind', '{"policy": "standard"}');
    END IF;
    PERFORM pg_advisory_xact_lock(hashtextextended(_job ->> 'lock', 0));
    DELETE FROM job WHERE singleton_key = _job ->> 'singletonKey' AND state <> 'active';
    INSERT INTO job (id, name, data, singleton_key, start_after, policy)
      VALUES ((_job ->> 'id')::uuid, _job ->> 'kind', _job -> 'data', _job ->> 'singletonKey',
        now() + (_job ->> 'delay')::interval, 'standard')
      ON CONFLICT DO NOTHING;
  END $$;

  CREATE FUNCTION write_items_and_job(_namespaces text[], _guards json, _deletes json, _puts json, _job jsonb)
    RETURNS json ${FUNCTION} AS $$
  DECLARE _result json := write_items(_namespaces, _guards, _deletes, _puts);
  BEGIN
    IF _result IS NOT NULL THEN PERFORM enqueue_job(_job); END IF;
    RETURN _result;
  END $$;`;

/** Stored uncompressed, so that a part of an index can be read without the rest. */
const SAVED_INDEXES = `
  CREATE TABLE saved_indexes (
    path text COLLATE "C", name text COLLATE "C", token uuid NOT NULL, data bytea, PRIMARY KEY (path, name));
  ALTER TABLE saved_indexes ALTER data SET STATISTICS 0, ALTER data SET STORAGE EXTERNAL;`;

/** A role that was granted the tables of format 1 goes on working. */
const GRANTS = `
  DO $$
  DECLARE _grant record;
  BEGIN
    FOR _grant IN SELECT a.* FROM pg_class, aclexplode(relacl) a WHERE oid = 'items'::regclass LOOP
      EXECUTE format('GRANT %s ON stamps, saved_indexes TO %s', _grant.privilege_type,
        CASE _grant.grantee WHEN 0 THEN 'PUBLIC' ELSE _grant.grantee::regrole::text END);
    END LOOP;
  END $$;`;

/** What format 2 changes for items, jobs and locks. */
export const ITEMS_STEP = [STAMPS, READS, JOBS, SAVED_INDEXES, GRANTS].join("");
