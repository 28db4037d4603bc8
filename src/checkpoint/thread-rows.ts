import type { ThreadQuery, ThreadRow, ThreadStorage } from "../storage/port/index.js";

const PAGE = 200;

/** Every thread that matches, read a page at a time. */
export async function* threadRows(
  storage: ThreadStorage,
  query: Omit<ThreadQuery, "limit">,
): AsyncGenerator<ThreadRow> {
  for (let { after } = query; ; ) {
    const rows = await storage.listThreads({ ...query, after, limit: PAGE });
    yield* rows;
    if (rows.length < PAGE) return;
    after = rows.at(-1);
  }
}
