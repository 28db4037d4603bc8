/** What format 2 changes for threads. */
export const THREADS_STEP = `
  ALTER TABLE threads ADD COLUMN writer INTEGER;
  CREATE TABLE deleted_threads (key INTEGER PRIMARY KEY) STRICT;
`;
