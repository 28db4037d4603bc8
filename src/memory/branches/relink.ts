import type { Placed } from "./align.js";
import type { Entry } from "./entries.js";
import type { Plan } from "./plan.js";

/** How the live branch of a conversation has changed, as positions of entries. */
export interface Change {
  root: number | undefined;
  left: number[];
  joined: number[];
  /** Those of a turn that asked to forget, with the facts that the turn asked to keep. */
  silenced: { at: number; keep: readonly string[] }[];
}

/** Makes `path` the live branch. Entries that stay as they are remain the same objects. */
export function relink(entries: Entry[], path: readonly number[], plan: Plan, placed: readonly Placed[]): Change {
  const root = path.length > 0 ? (plan.root ?? entries[path[0] as number]?.root) : undefined;
  const change: Change = { root, left: plan.leaving, joined: [], silenced: [] };
  for (const at of plan.leaving) entries[at] = { ...(entries[at] as Entry), live: false };
  let parent = -1;
  for (const at of path) {
    const entry = entries[at] as Entry;
    if (!entry.live) change.joined.push(at);
    if (!entry.live || entry.parent !== parent || entry.root !== root) {
      entries[at] = { ...entry, parent, root: root as number, live: true };
    }
    parent = at;
  }
  for (const { said, at } of placed) {
    const entry = entries[at] as Entry;
    if (!said.forgetting || entry.state === "forgotten") continue;
    entries[at] = { ...entry, state: "forgotten" };
    change.silenced.push({ at, keep: said.forgetting });
  }
  return change;
}
