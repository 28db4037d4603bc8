import { compareNames, escapeName } from "../storage/names.js";
import type { CheckpointKey, CheckpointRow, WriteRow } from "../storage/port/index.js";
import { MissingBase, type ThreadReader } from "./reader.js";
import { child, type Tree } from "./values/tree.js";

/** The task id of rows that hold, for a delta channel, the history that pruning took from before their checkpoint. */
export const PRUNED_HISTORY = "__pruned__";
const PAGE = 200;

/** A type rather than an interface, so that it is a Tree: it is stored as one. */
export type ChannelHistory = { seed?: Tree; writes: [taskId: string, value: Tree][] };

/** The writes of some checkpoints of one namespace (newest first), by checkpoint id, in the order LangGraph applies them. */
export async function writesOf(reader: ThreadReader, rows: CheckpointKey[]): Promise<Map<string, WriteRow[]>> {
  const byCheckpoint = new Map<string, WriteRow[]>(rows.map((row) => [row.id, []]));
  const [newest, oldest] = [rows[0], rows.at(-1)];
  if (!newest || !oldest) return byCheckpoint;
  const writes = await reader.storage.listWrites(reader.threadId, newest.namespace, { from: oldest.id, to: newest.id });
  for (const write of inOrder(writes)) byCheckpoint.get(write.checkpointId)?.push(write);
  return byCheckpoint;
}

export function inOrder(writes: WriteRow[]): WriteRow[] {
  return writes.sort(
    (a, b) => compareNames(a.taskPath, b.taskPath) || compareNames(a.taskId, b.taskId) || a.index - b.index,
  );
}

/** A checkpoint and then its ancestors, each with its writes. Throws MissingBase if a prune takes some meanwhile. */
export async function* lineage(
  reader: ThreadReader,
  target: CheckpointKey,
): AsyncGenerator<[CheckpointRow, WriteRow[]]> {
  const { namespace } = target;
  const seen = new Set<string>();
  const requireUnchanged = async (rows: CheckpointRow[]): Promise<void> => {
    const again = await reader.storage.listCheckpoints(reader.threadId, namespace, {
      upTo: rows[0]?.id,
      limit: rows.length,
    });
    if (rows.some(({ id, parentId }, at) => again[at]?.id !== id || again[at].parentId !== parentId))
      throw new MissingBase(reader.threadId, target);
  };
  let last: CheckpointRow | undefined;
  for (let wanted: string | null = target.id; wanted !== null && !seen.has(wanted); ) {
    const rows = await reader.page(namespace, wanted, PAGE);
    if (rows[0]?.id !== wanted) return last && requireUnchanged([last]);
    const writes = await writesOf(reader, rows);
    await requireUnchanged(rows);
    reader.release();
    for (const row of rows.toReversed()) await reader.state(row);
    for (const row of rows) {
      if (row.id !== wanted) continue;
      seen.add(row.id);
      yield [row, writes.get(row.id) ?? []];
      [last, wanted] = [row, row.parentId];
    }
    await reader.pause?.();
  }
}

/**
 * What rebuilds each delta channel at a checkpoint: the value of the nearest ancestor that has one,
 * and the writes since, oldest first. Undefined when there is no such checkpoint.
 */
export async function channelHistories(
  reader: ThreadReader,
  target: CheckpointKey,
  channels: string[],
): Promise<Map<string, ChannelHistory> | undefined> {
  const histories = new Map(channels.map((name): [string, ChannelHistory] => [name, { writes: [] }]));
  const open = new Set(channels);
  let isAncestor = false;
  for await (const [row, writes] of lineage(reader, target)) {
    const values = child((await reader.state(row)).tree, "channel_values");
    for (const name of open) {
      const stored = escapeName(name);
      const history = histories.get(name) as ChannelHistory;
      const own = writes.filter((write) => write.channel === stored).reverse();
      // The target's own value and writes are not part of its history.
      if (isAncestor) {
        for (const write of own) {
          if (write.taskId !== PRUNED_HISTORY) history.writes.push([write.taskId, await reader.writeValue(write)]);
        }
        const seed = child(values, name);
        if (seed !== undefined && child(seed, "$") !== "undefined") {
          history.seed = seed;
          open.delete(name);
          continue;
        }
      }
      const pruned = own.find((write) => write.taskId === PRUNED_HISTORY);
      if (pruned) {
        const earlier = (await reader.writeValue(pruned)) as ChannelHistory;
        histories.set(name, { ...earlier, writes: history.writes.concat(earlier.writes.toReversed()) });
        open.delete(name);
      }
    }
    isAncestor = true;
    if (open.size === 0) break;
  }
  for (const history of histories.values()) history.writes.reverse();
  return isAncestor ? histories : undefined;
}
