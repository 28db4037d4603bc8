import { compareNames, escapeName } from "../storage/names.js";
import type { CheckpointKey, ThreadOutline, ThreadRewrite, WriteRow } from "../storage/port/index.js";
import { keyOf, writeKey } from "./address.js";
import { detach } from "./detach.js";
import { channelHistories, PRUNED_HISTORY } from "./history.js";
import type { ThreadReader } from "./reader.js";
import type { Tuples } from "./tuples.js";
import { child, isTreeObject } from "./values/tree.js";

type Header = ThreadOutline["checkpoints"][number];

export interface PruneRule {
  keepLast: number;
  /** Checkpoints from this time on are kept too. */
  keepFrom?: number;
}

/** LangGraph's own channels, none of which is a delta channel. */
const CONTROL_CHANNEL = /^(__|branch:|join:|start:)/;

/** What pruning would change in a thread, and how many checkpoints that removes. */
export async function planPrune(tuples: Tuples, rule: PruneRule): Promise<{ change: ThreadRewrite; removed: number }> {
  const { reader } = tuples;
  const outline = await reader.storage.outline(reader.threadId);
  const gone = await chooseRemovals(tuples, outline, rule);
  const goes = (key: CheckpointKey): boolean => gone.has(keyOf(key));
  const { checkpoints, writes } = await detach(reader, outline, goes);
  const rewritten = new Map(checkpoints.map((row) => [row.revision, row]));
  for (const header of outline.checkpoints) {
    if (goes(header) || header.parentId === null || !goes({ ...header, id: header.parentId })) continue;
    rewritten.set(header.revision, {
      ...(rewritten.get(header.revision) ?? (await reader.row(header))),
      parentId: null,
    });
    writes.push(...(await foldHistory(reader, header)));
  }
  return {
    change: { checkpoints: [...rewritten.values()], writes, remove: [...gone.values()] },
    removed: outline.checkpoints.filter(goes).length,
  };
}

async function chooseRemovals(
  tuples: Tuples,
  outline: ThreadOutline,
  rule: PruneRule,
): Promise<Map<string, CheckpointKey>> {
  const namespaces = new Map<string, Header[]>([["", []]]);
  for (const header of outline.checkpoints.toSorted((a, b) => compareNames(b.id, a.id))) {
    if (!namespaces.has(header.namespace)) namespaces.set(header.namespace, []);
    namespaces.get(header.namespace)?.push(header);
  }
  const gone = new Map<string, CheckpointKey>();
  const oldestKept = new Map<string, string | undefined>();
  for (const [namespace, headers] of namespaces) {
    const finished = await ranUnderRemoved(tuples, headers[0], oldestKept.get(""));
    const kept = finished ? 0 : await countKept(tuples.reader, headers, rule);
    oldestKept.set(namespace, headers[kept - 1]?.id);
    for (const { id } of headers.slice(kept)) gone.set(keyOf({ namespace, id }), { namespace, id });
  }
  // Writes whose checkpoint was never saved, as after a crash. Newer ones may still be waiting for theirs.
  for (const key of outline.writes.map(writeKey)) {
    const bound = oldestKept.get(key.namespace) ?? oldestKept.get("");
    if (bound !== undefined && compareNames(key.id, bound) < 0) gone.set(keyOf(key), key);
  }
  return gone;
}

/** A subgraph call has a namespace of its own, which is of no use once the step that made the call is gone. */
async function ranUnderRemoved(
  tuples: Tuples,
  newest: Header | undefined,
  oldestRoot: string | undefined,
): Promise<boolean> {
  if (!newest?.namespace.includes(":") || oldestRoot === undefined || compareNames(newest.id, oldestRoot) >= 0)
    return false;
  const caller = (await tuples.metadata(await tuples.reader.row(newest)))?.parents?.[""];
  return typeof caller === "string" && compareNames(escapeName(caller), oldestRoot) < 0;
}

/** `headers` are newest first, so a binary search finds where they become too old. */
async function countKept(reader: ThreadReader, headers: Header[], { keepLast, keepFrom }: PruneRule): Promise<number> {
  let [low, high] = [Math.min(keepLast, headers.length), headers.length];
  while (keepFrom !== undefined && low < high) {
    const middle = (low + high) >> 1;
    const { tree } = await reader.state(await reader.row(headers[middle] as Header));
    if (Date.parse(child(tree, "ts") as string) < keepFrom) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** A delta channel is rebuilt from its checkpoint's ancestors, so what they held moves onto the first one that stays. */
async function foldHistory(reader: ThreadReader, header: Header): Promise<WriteRow[]> {
  const { tree } = await reader.state(await reader.row(header));
  const versions = child(tree, "channel_versions");
  const channels = Object.keys(isTreeObject(versions) ? versions : {}).filter(
    (channel) => !CONTROL_CHANNEL.test(channel) && child(child(tree, "channel_values"), channel) === undefined,
  );
  if (channels.length === 0) return [];
  return [...(await channelHistories(reader, header, channels))].map(([channel, history], index) => ({
    namespace: header.namespace,
    checkpointId: header.id,
    taskId: PRUNED_HISTORY,
    taskPath: "",
    index,
    channel: escapeName(channel),
    base: null,
    data: JSON.stringify(history),
  }));
}
