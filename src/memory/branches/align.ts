import type { BaseMessage } from "@langchain/core/messages";
import type { Entry } from "./entries.js";

/** One thing that the user or the model said, as a thread holds it now. */
export interface Said {
  id: string;
  role: "user" | "assistant";
  name?: string;
  text: string;
  digest: string;
  message: BaseMessage;
  /** The reply whose date tells when it was said. */
  answer?: BaseMessage;
  /** Whether it comes before the newest turn. */
  past: boolean;
  /** Set in a turn that asked to forget: the ids of the facts that the same turn asked to keep. */
  forgetting?: readonly string[];
}

/** A message beside what is known of it. With neither position, it is new. */
export interface Match {
  said: Said;
  /** The entry that is this very version. */
  same?: number;
  /** An entry that is another version of it. */
  edits?: number;
}

/** A message of the live branch, and the position of its entry. */
export interface Placed {
  said: Said;
  at: number;
}

/** Finds each message's entry: by its id, or, in a transcript that was sent again with new ids, by its place and text. */
export function matchEntries(entries: readonly Entry[], messages: readonly Said[]): Match[] {
  const index = new EntryIndex(entries);
  const taken = new Uint8Array(entries.length);
  let previous: number | undefined;
  return messages.map((said, place): Match => {
    const next = (previous ?? -1) + 1;
    // Nearly always, a thread is what it was with a turn added.
    let same = isVersion(entries[next], said)
      ? next
      : index.withId(said.id).findLast((at) => isVersion(entries[at], said));
    if (same === undefined && said.past) {
      same = place === 0 ? index.opening(said, messages[1]) : index.following(previous, said);
    }
    if (same !== undefined && taken[same]) same = undefined;
    previous = same;
    if (same === undefined) {
      const versions = index.withId(said.id).filter((at) => !taken[at]);
      return { said, same, edits: versions.findLast((at) => entries[at]?.live) ?? versions.at(-1) };
    }
    taken[same] = 1;
    return { said, same, edits: undefined };
  });
}

/** The positions of the entries that lead up to one, oldest first. */
export function ancestorsOf(entries: readonly Entry[], position: number): number[] {
  const ancestors: number[] = [];
  // The bound is for links that were damaged into a circle.
  for (
    let at = entries[position]?.parent ?? -1;
    entries[at] && ancestors.length < entries.length;
    at = entries[at]?.parent ?? -1
  ) {
    ancestors.push(at);
  }
  return ancestors.reverse();
}

function isVersion(entry: Entry | undefined, { id, digest }: Said): boolean {
  return entry?.id === id && entry.digest === digest;
}

function saysTheSame(entry: Entry | undefined, said: Said | undefined): boolean {
  return entry !== undefined && entry.digest === said?.digest && entry.role === said.role;
}

class EntryIndex {
  #byId: Map<string, number[]> | undefined;
  #byParent: Map<number, number[]> | undefined;
  #lookups = 0;

  constructor(private readonly entries: readonly Entry[]) {}

  withId(id: string): number[] {
    // A turn looks for two new ids, and scanning for those costs less than an index.
    if (!this.#byId && this.#lookups++ < 4) return this.#where((entry) => entry.id === id);
    this.#byId ??= this.#grouped(({ id }) => id);
    return this.#byId.get(id) ?? [];
  }

  following(parent: number | undefined, said: Said | undefined): number | undefined {
    if (parent === undefined) return undefined;
    this.#byParent ??= this.#grouped(({ parent }) => parent);
    return this.#byParent.get(parent)?.findLast((at) => saysTheSame(this.entries[at], said));
  }

  /** A transcript may start anywhere, so its second message helps to place its first. */
  opening(first: Said, second: Said | undefined): number | undefined {
    const alike = this.#where((entry) => saysTheSame(entry, first));
    const fitting = alike.filter((at) => this.following(at, second) !== undefined);
    const isRoot = (at: number): boolean => this.entries[at]?.parent === -1;
    return fitting.findLast(isRoot) ?? fitting.at(-1) ?? alike.findLast(isRoot);
  }

  #where(accept: (entry: Entry) => boolean): number[] {
    const found: number[] = [];
    for (let at = 0; at < this.entries.length; at++) if (accept(this.entries[at] as Entry)) found.push(at);
    return found;
  }

  #grouped<Key>(keyOf: (entry: Entry) => Key): Map<Key, number[]> {
    const groups = new Map<Key, number[]>();
    for (const [at, entry] of this.entries.entries()) {
      const group = groups.get(keyOf(entry));
      if (group) group.push(at);
      else groups.set(keyOf(entry), [at]);
    }
    return groups;
  }
}
