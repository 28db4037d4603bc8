import { orderKeySql } from "../../scope-pages.js";

/** What format 2 changes for items, jobs and locks. */
export const ITEMS_STEP = `
  ALTER TABLE scopes ADD COLUMN stamp INTEGER NOT NULL DEFAULT 0;
  UPDATE scopes SET stamp = random() & 0x7fffffffffff;
  CREATE INDEX scopes_in_order ON scopes (${orderKeySql("char")});

  CREATE TABLE stamps (
    scope INTEGER NOT NULL,
    version INTEGER NOT NULL,
    stamp INTEGER NOT NULL,
    PRIMARY KEY (scope, version)
  ) STRICT, WITHOUT ROWID;

  CREATE INDEX jobs_by_owner ON jobs (owner) WHERE owner IS NOT NULL;
`;
