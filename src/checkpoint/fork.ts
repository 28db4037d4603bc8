import { MnemographError } from "../errors.js";
import { compareNames } from "../storage/names.js";
import type { CheckpointKey, ThreadRewrite, WriteRow } from "../storage/port/index.js";
import { keyOf, writeKey } from "./address.js";
import { detach } from "./detach.js";
import { readRows } from "./dump.js";
import { PRUNED_HISTORY } from "./history.js";
import type { ThreadReader } from "./reader.js";

/** The rows of a thread that ends at `checkpointId` (default: the newest) and has only the history that led there. */
export async function planFork(reader: ThreadReader, checkpointId: string | undefined): Promise<ThreadRewrite> {
  const outline = await reader.storage.outline(reader.threadId);
  const roots = outline.checkpoints.filter((row) => row.namespace === "").sort((a, b) => compareNames(a.id, b.id));
  const parents = new Map(roots.map((row) => [row.id, row.parentId]));
  const tip = checkpointId ?? roots.at(-1)?.id;
  if (tip === undefined) return { checkpoints: [], writes: [], remove: [] };
  if (!parents.has(tip)) throw new MnemographError("not_found", "The thread has no such checkpoint.");
  const ancestry = new Set([tip]);
  for (const id of ancestry) ancestry.add(parents.get(id) ?? id);

  // What a past checkpoint's tasks went on to do is the future that the fork leaves behind.
  const isPast = roots.some((row) => row.parentId === tip);
  const goes = ({ namespace, id }: CheckpointKey): boolean =>
    namespace === "" ? !ancestry.has(id) : isPast && compareNames(id, tip) > 0;
  const stays = (write: WriteRow): boolean =>
    !goes(writeKey(write)) &&
    !(isPast && write.namespace === "" && write.checkpointId === tip && write.taskId !== PRUNED_HISTORY);

  const all = await readRows(reader.storage, reader.threadId, outline);
  const detached = await detach(reader, outline, goes);
  const checkpoints = new Map([...all.checkpoints, ...detached.checkpoints].map((row) => [keyOf(row), row]));
  const writes = new Map(
    [...all.writes, ...detached.writes].map((row) => [`${keyOf(writeKey(row))}\0${row.taskId}\0${row.index}`, row]),
  );
  return {
    checkpoints: [...checkpoints.values()].filter((row) => !goes(row)),
    writes: [...writes.values()].filter(stays),
    remove: [],
  };
}
