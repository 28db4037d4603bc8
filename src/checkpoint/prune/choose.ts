import { compareNames, escapeName } from "../../storage/names.js";
import type { CheckpointKey, ThreadOutline } from "../../storage/port/index.js";
import { keyOf, writeKey } from "../address.js";
import type { ThreadReader } from "../reader.js";
import type { Tuples } from "../tuples.js";
import { child } from "../values/tree.js";

export type Header = ThreadOutline["checkpoints"][number];

export interface PruneRule {
  keepLast: number;
  /** Checkpoints from this time on are kept too. */
  keepFrom?: number;
}

/** The checkpoints that the rule lets go, and the keys of writes that have none, by `keyOf`. */
export async function chooseRemovals(
  tuples: Tuples,
  outline: ThreadOutline,
  rule: PruneRule,
): Promise<Map<string, CheckpointKey>> {
  const { reader } = tuples;
  const namespaces = new Map<string, Header[]>([["", []]]);
  for (const header of outline.checkpoints) {
    if (!namespaces.has(header.namespace)) namespaces.set(header.namespace, []);
    namespaces.get(header.namespace)?.push(header);
  }
  const keepsHistories = [...namespaces.keys()].some(hasOwnHistory);
  const gone = new Map<string, CheckpointKey>();
  const kept = new Set<string>();
  /** For each namespace that keeps any, the oldest of its newest checkpoints. */
  const bounds = new Map<string, string | undefined>();
  const isGone = (key: CheckpointKey): boolean =>
    gone.has(keyOf(key)) ||
    (!kept.has(keyOf(key)) && compareNames(key.id, bounds.get(key.namespace) ?? bounds.get("") ?? "") < 0);

  let roots: Header[] = [];
  // The graphs around a subgraph have shorter namespaces, and are decided first.
  for (const [namespace, headers] of [...namespaces].sort(([a], [b]) => a.length - b.length)) {
    await reader.pause?.();
    headers.sort((a, b) => compareNames(b.id, a.id));
    const finished = namespace.includes(":") && (await callersOf(tuples, headers[0] as Header)).some(isGone);
    const staying = new Set(headers.slice(0, finished ? 0 : await countKept(reader, headers, rule)));
    bounds.set(namespace, headers[staying.size - 1]?.id);
    if (namespace === "" && keepsHistories) roots = await withReplayBounds(tuples, staying, headers);
    if (hasOwnHistory(namespace)) for (const header of startsOfReplays(roots, headers)) staying.add(header);
    for (const header of headers) {
      if (staying.has(header)) kept.add(keyOf(header));
      else gone.set(keyOf(header), { namespace, id: header.id });
    }
  }
  await reader.pause?.();
  // Writes whose checkpoint was never saved, as after a crash. Newer ones may still be waiting for theirs.
  for (const key of outline.writes.map(writeKey)) if (!gone.has(keyOf(key)) && isGone(key)) gone.set(keyOf(key), key);
  return gone;
}

/** A subgraph compiled with `checkpointer: true`. Any other has a namespace for each call, with the task's id in it. */
function hasOwnHistory(namespace: string): boolean {
  return namespace !== "" && !namespace.includes(":");
}

/** The steps that called a subgraph. Its checkpoints are of no use once one of those is gone. */
async function callersOf(tuples: Tuples, newest: Header): Promise<CheckpointKey[]> {
  const parents = (await tuples.metadata(await tuples.reader.row(newest)))?.parents ?? {};
  return Object.entries(parents)
    .filter(([namespace, id]) => typeof id === "string" && escapeName(namespace) !== newest.namespace)
    .map(([namespace, id]) => ({ namespace: escapeName(namespace), id: escapeName(id) }));
}

/** A replay of an update or a fork takes a subgraph's history from before its parent, so that stays too. */
async function withReplayBounds(tuples: Tuples, staying: Set<Header>, headers: Header[]): Promise<Header[]> {
  const byId = new Map(headers.map((header) => [header.id, header]));
  for (const header of staying) {
    const parent = byId.get(header.parentId ?? "");
    if (!parent || staying.has(parent)) continue;
    const source = (await tuples.metadata(await tuples.reader.row(header)))?.source;
    if (source === "update" || source === "fork") staying.add(parent);
  }
  return headers.filter((header) => staying.has(header));
}

/** A replay starts such a subgraph from its last checkpoint before the root's. Both lists are newest first. */
function startsOfReplays(roots: Header[], headers: Header[]): Header[] {
  let at = 0;
  return roots.flatMap((root) => {
    while (at < headers.length && compareNames((headers[at] as Header).id, root.id) >= 0) at++;
    return headers[at] ?? [];
  });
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
