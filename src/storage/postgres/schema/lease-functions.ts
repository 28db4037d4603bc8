import { GRACE_MS, LEASE_MS } from "../../network/leases.js";
import { FUNCTION } from "./tables.js";

export const LEASE_FUNCTIONS = `
  -- Behind a pooler the server process outlives the holder, and the whole lease applies.
  -- No holder could renew while the server was down, so silence counts from its start.
  CREATE FUNCTION is_abandoned(_lock locks) RETURNS boolean ${FUNCTION} AS $$
  DECLARE _silence interval := now() - greatest(_lock.seen_at, pg_postmaster_start_time());
  BEGIN
    IF _silence < interval '${GRACE_MS} ms' THEN RETURN false; END IF;
    RETURN _silence > interval '${LEASE_MS} ms' OR NOT EXISTS (SELECT FROM pg_stat_get_activity(_lock.pid));
  END $$;

  CREATE FUNCTION sweep() RETURNS void ${FUNCTION} AS $$
  BEGIN
    DELETE FROM receipts WHERE id = ANY (ARRAY(
      SELECT id FROM receipts WHERE at < now() - interval '10 minutes' LIMIT 10000 FOR UPDATE SKIP LOCKED));
    DELETE FROM locks WHERE name = ANY (ARRAY(SELECT name FROM locks WHERE is_abandoned(locks) FOR UPDATE SKIP LOCKED));
  END $$;
`;
