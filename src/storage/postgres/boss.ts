import type PgBoss from "pg-boss";
import type { Query } from "./connection.js";

// pg-boss takes only plain names, and writes them unquoted. It gets this one, which is then swapped for ours,
// so that a memory is one schema to grant, dump or drop.
const STAND_IN = "mnemograph_stand_in";

async function loadBoss(): Promise<typeof PgBoss> {
  return (await import("pg-boss")).default;
}

/** pg-boss's own tables, for a transaction that is already open and whose search path is the schema. */
export async function queueTables(): Promise<string> {
  const tables = (await loadBoss())
    .getConstructionPlans(STAND_IN)
    .replace(/\b(BEGIN|COMMIT);|CREATE SCHEMA IF NOT EXISTS \w+/g, "")
    .replaceAll(`${STAND_IN}.`, "");
  // A queue is a partition, made at first use, perhaps by a role that may not create tables.
  return `${tables}
    ALTER FUNCTION create_queue SECURITY DEFINER SET search_path FROM CURRENT;
    CREATE INDEX job_by_key ON job (singleton_key);
    CREATE INDEX job_by_owner ON job USING hash ((data ->> 'owner'));
    CREATE INDEX job_running ON job (started_on) WHERE state = 'active';`;
}

/** Runs pg-boss's statements through `query`. It starts no timer and opens no connection of its own. */
export async function withBoss<T>(schema: string, query: Query, work: (boss: PgBoss) => Promise<T>): Promise<T> {
  let failure: unknown;
  const executeSql = async (text: string, values: unknown[]): Promise<{ rows: unknown[] }> => {
    try {
      return { rows: await query(text.split(STAND_IN).join(schema), values) };
    } catch (error) {
      failure = error;
      throw error;
    }
  };
  const Boss = await loadBoss();
  const result = await work(new Boss({ schema: STAND_IN, db: { executeSql }, migrate: false }));
  // fetch() reports a failure as an empty queue.
  if (failure) throw failure;
  return result;
}
