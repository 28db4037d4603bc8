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

/** Makes the planned messages the live branch. Entries that stay as they are remain the same objects. */
export function relink(entries: Entry[], plan: Plan, placed: readonly Placed[]): Change {
  const path = plan.trimmed.concat(placed.map(({ at }) => at));
  const [known] = plan.roots;
  const root = path.length > 0 ? (known ?? entries[path[0] as number]?.root) : undefined;
  const change: Change = { root, left: [], joined: [], silenced: [] };
  const onPath = new Uint8Array(entries.length);
  let parent = -1;
  for (const at of path) {
    const entry = entries[at] as Entry;
    onPath[at] = 1;
    if (!entry.live) change.joined.push(at);
    if (!entry.live || entry.parent !== parent || entry.root !== root) {
      entries[at] = { ...entry, parent, root: root as number, live: true };
    }
    parent = at;
  }
  for (let at = 0; at < entries.length; at++) {
    const entry = entries[at] as Entry;
    if (onPath[at] || !entry.live || !plan.roots.has(entry.root)) continue;
    entries[at] = { ...entry, live: false };
    change.left.push(at);
  }
  for (const { said, at } of placed) {
    const entry = entries[at] as Entry;
    if (!said.forgetting || entry.state === "forgotten") continue;
    entries[at] = { ...entry, state: "forgotten" };
    change.silenced.push({ at, keep: said.forgetting });
  }
  return change;
}
