/** What format 2 changes for threads. */
export const THREADS_STEP = "";
