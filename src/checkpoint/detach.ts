import { compareNames } from "../storage/names.js";
import type { CheckpointKey, Payload, ThreadOutline, ThreadRewrite } from "../storage/port/index.js";
import { keyOf, writeKey } from "./address.js";
import { diffWrite } from "./delta/diff.js";
import { WORTH_SHARING } from "./delta/sources.js";
import type { State, ThreadReader } from "./reader.js";
import { measure, type Tree } from "./values/tree.js";

/** A write as a patch on a checkpoint where that is much smaller, as when a node returns a whole list. */
export function writePayload(channel: string, value: Tree, on: State | undefined): Payload {
  const size = on ? measure(value) : 0;
  if (on && size >= WORTH_SHARING) {
    const patch = diffWrite(on.tree, channel, value);
    if (measure(patch) < size * 0.75) {
      return { base: { namespace: on.namespace, id: on.id, revision: on.revision }, data: JSON.stringify(patch) };
    }
  }
  return { base: null, data: JSON.stringify(value) };
}

/** The rows that stay but build on a checkpoint that goes, rewritten to stand alone. Their content is the same. */
export async function detach(
  reader: ThreadReader,
  outline: ThreadOutline,
  goes: (key: CheckpointKey) => boolean,
  writesGo: (key: CheckpointKey) => boolean = goes,
): Promise<Omit<ThreadRewrite, "remove">> {
  const change: Omit<ThreadRewrite, "remove"> = { checkpoints: [], writes: [] };
  const leaning = outline.checkpoints.filter((header) => !goes(header) && header.base && goes(header.base));
  for (const header of leaning.sort((a, b) => compareNames(a.id, b.id))) {
    await reader.pause?.();
    const row = await reader.row(header);
    change.checkpoints.push({ ...row, base: null, depth: 0, data: JSON.stringify((await reader.state(row)).tree) });
  }
  const holders = outline.writes.filter((write) => write.base && goes(write.base)).map(writeKey);
  for (const key of new Map(holders.map((holder) => [keyOf(holder), holder])).values()) {
    if (writesGo(key)) continue;
    for (const write of await reader.storage.listWrites(reader.threadId, key.namespace, { from: key.id, to: key.id })) {
      if (!write.base || !goes(write.base)) continue;
      change.writes.push({ ...write, base: null, data: JSON.stringify(await reader.writeValue(write)) });
    }
  }
  return change;
}
