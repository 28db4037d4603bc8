/** What format 2 changes for items, jobs and locks. */
export const ITEMS_STEP = "";
