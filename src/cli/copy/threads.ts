import { isDeepStrictEqual } from "node:util";
import { dumpThread, restoreThread, type ThreadRecord } from "../../checkpoint/dump.js";
import { threadRows } from "../../checkpoint/thread-rows.js";
import { codeOf } from "../../errors.js";
import { unescapeName } from "../../storage/names.js";
import type { ThreadStorage } from "../../storage/port/index.js";
import type { Part } from "./part.js";

/** Failures that concern one thread. It is left out, and the check names it. */
const REFUSALS = new Set(["auth", "conflict", "corrupt_data", "bad_request"]);

async function read(storage: ThreadStorage, id: string): Promise<ThreadRecord[] | undefined> {
  const records: ThreadRecord[] = [];
  try {
    for await (const record of dumpThread(storage, unescapeName(id))) records.push(record);
  } catch (error) {
    if (codeOf(error) === "corrupt_data") return undefined;
    throw error;
  }
  return records;
}

function checkpointsIn(records: ThreadRecord[] = []): number {
  return records.filter((record) => record.type === "checkpoint").length;
}

/** Whether the target's thread is an earlier state of the source's, which adding rows brings up to date. */
function canGrowInto(held: ThreadRecord[] | undefined, wanted: ThreadRecord[]): boolean {
  const revisions = new Set(wanted.map(({ type, row }) => type === "checkpoint" && row.revision));
  return held?.every(({ type, row }) => type !== "checkpoint" || revisions.has(row.revision)) ?? false;
}

/** Rows move as they are stored, so no serialiser is needed, and encrypted values stay encrypted. */
export function threadsPart(from: ThreadStorage, to: ThreadStorage): Part {
  return {
    async copy(tally): Promise<void> {
      for await (const { id } of threadRows(from, { order: "id" })) {
        const records = await read(from, id);
        if (!records?.length || ((await to.getThread(id)) && !canGrowInto(await read(to, id), records))) continue;
        await restoreThread(to, records).catch((error) => {
          if (!REFUSALS.has(codeOf(error))) throw error;
        });
        tally("threads", 1);
        tally("checkpoints", checkpointsIn(records));
      }
    },
    async *check(tally): AsyncGenerator<string> {
      for await (const { id } of threadRows(from, { order: "id" })) {
        const [source, target] = await Promise.all([read(from, id), read(to, id)]);
        if (!source || !isDeepStrictEqual(source, target)) yield `thread ${id}${source ? "" : " (damaged)"}`;
        tally("threads", 1);
        tally("checkpoints", checkpointsIn(source));
      }
    },
  };
}
