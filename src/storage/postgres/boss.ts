// The SQL that we take from pg-boss, which starts no timer and opens no connection here.
// scripts/build/compact.mjs calls the exported functions, so that a bundle holds their results and not the package.
import type PgBoss from "pg-boss";

/** pg-boss takes only plain names, and writes them unquoted. Ours replaces this, so that a memory is one schema. */
export const STAND_IN = "mnemograph_stand_in";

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

/** The statement that takes a queue's next jobs. Its parameters are the queue's name and how many to take. */
export async function fetchStatement(): Promise<string> {
  let statement = "";
  const executeSql = async (text: string): Promise<{ rows: unknown[] }> => {
    statement = text;
    return { rows: [] };
  };
  const Boss = await loadBoss();
  await new Boss({ schema: STAND_IN, db: { executeSql }, migrate: false }).fetch("any", { includeMetadata: true });
  return statement;
}
