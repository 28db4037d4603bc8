/** The promise jobs in which LangGraph, after a read, a save or an abort, gets to whatever is next. */
const JOBS_UNTIL_QUIET = 300;

/** True if `happened` comes true within those jobs. No timer is used, since tests may fake them all. */
export async function soon(happened: () => boolean): Promise<boolean> {
  for (let jobs = 0; jobs < JOBS_UNTIL_QUIET && !happened(); jobs++) await undefined;
  return happened();
}
