import { FUNCTION } from "./tables.js";

/**
 * Scopes differ in size by a factor of a million, and the planner assumes an average one: it would read a whole
 * scope to return a page. Each query here asks for an order that one index gives, and may not sort.
 * Some write an equality as a range, to keep that column in the order.
 */
const IN_INDEX_ORDER = `STABLE ${FUNCTION} SET enable_sort = off SET enable_incremental_sort = off`;

export const READ_FUNCTIONS = `
  CREATE FUNCTION find_item(_scope bigint, _key text) RETURNS items ${IN_INDEX_ORDER} AS $$
  DECLARE _item items;
  BEGIN
    SELECT * INTO _item FROM items WHERE scope = _scope AND key BETWEEN _key AND _key ORDER BY key;
    RETURN _item;
  END $$;

  CREATE FUNCTION items_beyond(_scope bigint, _id bigint, _descending boolean, _limit bigint) RETURNS SETOF items
    ${IN_INDEX_ORDER} AS $$
  BEGIN
    IF _descending
      THEN RETURN QUERY SELECT * FROM items WHERE (scope, id) < (_scope, _id) AND scope >= _scope ORDER BY scope DESC, id DESC LIMIT _limit;
      ELSE RETURN QUERY SELECT * FROM items WHERE (scope, id) > (_scope, _id) AND scope <= _scope ORDER BY scope, id LIMIT _limit;
    END IF;
  END $$;

  CREATE FUNCTION items_with_keys(_scope bigint, _from text, _to text) RETURNS SETOF items ${IN_INDEX_ORDER} AS $$
  BEGIN
    RETURN QUERY SELECT * FROM items WHERE scope = _scope AND key >= _from AND key < _to ORDER BY key;
  END $$;

  CREATE FUNCTION items_without_vector(_scope bigint, _id bigint, _model text, _limit bigint) RETURNS SETOF items
    ${IN_INDEX_ORDER} AS $$
  BEGIN
    RETURN QUERY SELECT * FROM items i WHERE (scope, id) > (_scope, _id) AND scope <= _scope AND digest IS NOT NULL
      AND (SELECT model FROM vectors WHERE item = i.id) IS DISTINCT FROM _model ORDER BY scope, id LIMIT _limit;
  END $$;

  CREATE FUNCTION item_changes(_scope bigint, _after bigint, _limit bigint) RETURNS SETOF items ${IN_INDEX_ORDER} AS $$
  BEGIN
    RETURN QUERY SELECT * FROM items WHERE scope = _scope AND version > _after ORDER BY version LIMIT _limit;
  END $$;

  CREATE FUNCTION vector_changes(_scope bigint, _after bigint, _limit bigint) RETURNS SETOF vectors ${IN_INDEX_ORDER} AS $$
  BEGIN
    RETURN QUERY SELECT * FROM vectors WHERE scope = _scope AND version > _after ORDER BY version LIMIT _limit;
  END $$;
`;
