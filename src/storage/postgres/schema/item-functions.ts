import { REMOVAL_HORIZON } from "../../port/index.js";
import { FUNCTION } from "./tables.js";

/**
 * A change locks the rows of its scopes until it commits, so versions become visible in order.
 * Scopes are always locked in the order of their names, so that changes cannot deadlock.
 */
export const ITEM_FUNCTIONS = `
  CREATE FUNCTION remove_items(_ids bigint[]) RETURNS int ${FUNCTION} AS $$
  DECLARE _count int;
  BEGIN
    DELETE FROM vectors WHERE item = ANY (_ids);
    WITH gone AS (DELETE FROM items WHERE id = ANY (_ids) RETURNING id, scope),
      advanced AS (
        UPDATE scopes s SET version = s.version + g.n FROM (SELECT scope, count(*) n FROM gone GROUP BY scope) g
        WHERE s.id = g.scope RETURNING s.id, s.version - g.n AS before)
    INSERT INTO removals SELECT scope, before + row_number() OVER (PARTITION BY scope), gone.id
      FROM gone JOIN advanced ON advanced.id = scope;
    GET DIAGNOSTICS _count = ROW_COUNT;
    RETURN _count;
  END $$;

  CREATE FUNCTION tidy_scopes(_ids bigint[]) RETURNS void ${FUNCTION} AS $$
  DECLARE _scope scopes;
  BEGIN
    FOR _scope IN SELECT * FROM scopes WHERE id = ANY (_ids) LOOP
      DELETE FROM scopes WHERE id = _scope.id AND NOT EXISTS (SELECT FROM items WHERE scope = _scope.id);
      DELETE FROM removals WHERE scope = _scope.id
        AND version <= _scope.version - CASE WHEN FOUND THEN 0 ELSE ${REMOVAL_HORIZON} END;
    END LOOP;
  END $$;

  -- Guards, deletes and puts name their scope by its slot in _namespaces.
  CREATE FUNCTION write_items(_namespaces text[], _guards json, _deletes json, _puts json) RETURNS json ${FUNCTION} AS $$
  DECLARE
    _scopes bigint[]; _versions bigint[]; _ids bigint[] := '{}'; _deleted int := 0; _shrunk boolean;
    _row record; _item items; _scope bigint;
  BEGIN
    -- A missing scope is created at version 0, which gives a guard on something absent a row to lock.
    INSERT INTO scopes (namespace, version) SELECT name, 0 FROM unnest(_namespaces) name ORDER BY name COLLATE "C"
      ON CONFLICT (namespace) DO UPDATE SET version = 0 WHERE false;
    _scopes := ARRAY(SELECT (SELECT id FROM scopes WHERE namespace = name) FROM unnest(_namespaces) name);

    FOR _row IN SELECT * FROM json_to_recordset(_guards) AS g (slot int, key text, id bigint, version bigint) LOOP
      IF _row.key IS NULL
        THEN SELECT id, version INTO _item.id, _item.version FROM scopes WHERE id = _scopes[_row.slot] AND version > 0;
        ELSE _item := find_item(_scopes[_row.slot], _row.key);
      END IF;
      IF (_item.id, _item.version) IS DISTINCT FROM (_row.id, _row.version) THEN
        PERFORM tidy_scopes(_scopes);
        RETURN NULL;
      END IF;
    END LOOP;

    IF json_array_length(_deletes) > 0 THEN
      _deleted := remove_items(ARRAY(
        SELECT (find_item(_scopes[slot], key)).id FROM json_to_recordset(_deletes) AS d (slot int, key text)));
    END IF;
    _shrunk := _deleted > 0;

    _versions := ARRAY(SELECT (SELECT version FROM scopes WHERE id = scope) FROM unnest(_scopes) scope);
    FOR _row IN SELECT * FROM json_to_recordset(_puts) AS p (slot int, key text, value text, fields text, digest text,
      "createdAt" bigint, "updatedAt" bigint, "expiresAt" bigint, "ttlMs" bigint, "ifAbsent" boolean)
    LOOP
      _scope := _scopes[_row.slot];
      INSERT INTO items (scope, version, key, value, fields, digest, created_at, updated_at, expires_at, ttl_ms)
        VALUES (_scope, _versions[_row.slot] + 1, _row.key, _row.value, _row.fields, _row.digest,
          _row."createdAt", _row."updatedAt", _row."expiresAt", _row."ttlMs")
        ON CONFLICT (scope, key) DO UPDATE SET (version, value, fields, digest, updated_at, expires_at, ttl_ms)
          = (excluded.version, _row.value, _row.fields, _row.digest, _row."updatedAt", _row."expiresAt", _row."ttlMs")
          WHERE _row."ifAbsent" IS NOT TRUE
        RETURNING id INTO _item.id;
      _ids := array_append(_ids, _item.id);
      CONTINUE WHEN _item.id IS NULL;
      _versions[_row.slot] := _versions[_row.slot] + 1;
      DELETE FROM vectors WHERE item = _item.id AND digest IS DISTINCT FROM _row.digest;
      CONTINUE WHEN NOT FOUND;
      INSERT INTO removals VALUES (_scope, _versions[_row.slot], _item.id);
      _versions[_row.slot] := _versions[_row.slot] + 1;
      UPDATE items SET version = _versions[_row.slot] WHERE id = _item.id;
      _shrunk := true;
    END LOOP;

    FOR _slot IN 1 .. cardinality(_scopes) LOOP
      UPDATE scopes SET version = _versions[_slot] WHERE id = _scopes[_slot] AND version < _versions[_slot];
    END LOOP;
    IF _shrunk OR 0 = ANY (_versions) THEN PERFORM tidy_scopes(_scopes); END IF;
    RETURN json_build_object('ids', _ids, 'deleted', _deleted);
  END $$;

  CREATE FUNCTION delete_prefix(_from text, _to text) RETURNS bigint ${FUNCTION} AS $$
  DECLARE
    _scopes bigint[] := ARRAY(
      SELECT id FROM scopes WHERE namespace >= _from AND namespace < _to ORDER BY namespace FOR UPDATE);
    _count bigint;
  BEGIN
    DELETE FROM items WHERE scope = ANY (_scopes);
    GET DIAGNOSTICS _count = ROW_COUNT;
    DELETE FROM vectors WHERE scope = ANY (_scopes);
    DELETE FROM removals WHERE scope = ANY (_scopes);
    DELETE FROM scopes WHERE id = ANY (_scopes);
    RETURN _count;
  END $$;

  CREATE FUNCTION lock_scopes_of(_items bigint[]) RETURNS bigint[] ${FUNCTION} AS $$
  DECLARE _scopes bigint[] := ARRAY(SELECT DISTINCT scope FROM items WHERE id = ANY (_items));
  BEGIN
    RETURN ARRAY(SELECT id FROM scopes WHERE id = ANY (_scopes) ORDER BY namespace FOR UPDATE);
  END $$;

  CREATE FUNCTION delete_expired(_now bigint, _limit int) RETURNS int ${FUNCTION} AS $$
  DECLARE
    _ids bigint[] := ARRAY(SELECT id FROM items WHERE expires_at <= _now LIMIT _limit);
    _scopes bigint[] := lock_scopes_of(_ids);
    _count int := remove_items(ARRAY(SELECT id FROM items WHERE id = ANY (_ids) AND expires_at <= _now FOR UPDATE));
  BEGIN
    PERFORM tidy_scopes(_scopes);
    RETURN _count;
  END $$;

  -- The vectors come end to end in _numbers.
  CREATE FUNCTION put_vectors(_items bigint[], _digests text[], _models text[], _sizes int[], _numbers real[])
    RETURNS void ${FUNCTION} AS $$
  DECLARE
    _scopes bigint[] := lock_scopes_of(_items);
    _versions bigint[] := ARRAY(SELECT (SELECT version FROM scopes WHERE id = scope) FROM unnest(_scopes) scope);
    _slot int; _end int := 0;
  BEGIN
    FOR _n IN 1 .. cardinality(_items) LOOP
      _end := _end + _sizes[_n];
      _slot := array_position(_scopes, (SELECT scope FROM items WHERE id = _items[_n] AND digest = _digests[_n]));
      CONTINUE WHEN _slot IS NULL;
      _versions[_slot] := _versions[_slot] + 1;
      INSERT INTO vectors
        VALUES (_items[_n], _scopes[_slot], _versions[_slot], _digests[_n], _models[_n], _numbers[_end - _sizes[_n] + 1 : _end])
        ON CONFLICT (item) DO UPDATE
          SET (version, digest, model, vector) = (excluded.version, excluded.digest, excluded.model, excluded.vector);
    END LOOP;
    FOR _n IN 1 .. cardinality(_scopes) LOOP
      UPDATE scopes SET version = _versions[_n] WHERE id = _scopes[_n] AND version < _versions[_n];
    END LOOP;
  END $$;
`;
