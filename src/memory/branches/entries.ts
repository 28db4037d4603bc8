import { randomUUID } from "node:crypto";
import { LRUCache } from "lru-cache";
import { shared } from "../../support/shared.js";
import type { MessageRef } from "../facts/types.js";
import type { Runtime } from "../runtime.js";
import { fingerprint } from "../space.js";
import type { Transaction } from "../transaction.js";

/** One version of one message, on any branch of a thread. It holds no text. */
export interface Entry {
  readonly id: string;
  readonly role: "user" | "assistant";
  readonly digest: string;
  /** When it was first said. */
  readonly at: number;
  /** The position of the entry before it, or -1. */
  readonly parent: number;
  /** The position of the oldest entry of its conversation. A thread has several when its agents keep their own lists. */
  readonly root: number;
  /** Whether it is on the live branch of its conversation. */
  readonly live: boolean;
  /** Where it is recorded, if that is not under this thread and its own id. */
  readonly home?: MessageRef;
  /** "unrecorded": of a turn that was not to be remembered, or recorded in format 1 under a name that is not known. */
  readonly state?: "forgotten" | "unrecorded";
  /** Whether the thread was ever shortened by it. */
  readonly trimmed?: boolean;
  /** Whether it is forgotten, and the summaries that stood for it then are among the tainted. */
  readonly purged?: boolean;
  /** The outermost graph's checkpoint when memory first met it. */
  readonly from?: string;
}

/** Where the outermost graph was when memory last followed it. */
export interface Position {
  checkpointId: string;
  step?: number;
  /** The conversation of its own messages. */
  root?: number;
}

/** Every message that a thread has held, in order of first sight. */
export interface Branches {
  entries: readonly Entry[];
  position?: Position;
  /** The forgetting that the entries' states take account of. */
  forgetting?: string;
  /** The digests of other code's summaries that may tell of a forgotten message. */
  tainted?: readonly string[];
}

/** The newest entries are in the head, so that a turn writes one small item however long its thread is. */
const SEGMENT = 32;
const CACHED_ENTRIES = 200_000;

interface Head extends Branches {
  threadId: string;
  segments: number;
  revision: string;
}

const caches = shared("branches", () => new WeakMap<Runtime, LRUCache<string, readonly Entry[]>>());

function cacheOf({ space: { runtime } }: Transaction): LRUCache<string, readonly Entry[]> {
  const cache =
    caches.get(runtime) ?? new LRUCache({ maxSize: CACHED_ENTRIES, sizeCalculation: (entries) => entries.length + 10 });
  caches.set(runtime, cache);
  return cache;
}

const headKey = (threadId: string): string => `branches/${fingerprint(threadId)}`;
const segmentKeys = (threadId: string, count: number): string[] =>
  Array.from({ length: count }, (_, segment) => `${headKey(threadId)}/${segment}`);

async function readHead(transaction: Transaction, threadId: string): Promise<Head | undefined> {
  const head = await transaction.get<Head>("ledger", headKey(threadId));
  return Array.isArray(head?.entries) && Number.isSafeInteger(head.segments) ? head : undefined;
}

/** Undefined for a thread that memory has not followed. */
export async function readBranches(transaction: Transaction, threadId: string): Promise<Branches | undefined> {
  const head = await readHead(transaction, threadId);
  if (!head) return undefined;
  const { position, forgetting, tainted, revision } = head;
  let entries = cacheOf(transaction).get(revision);
  if (!entries) {
    const keys = segmentKeys(threadId, head.segments);
    await transaction.load("ledger", keys);
    const segments = await Promise.all(keys.map((key) => transaction.get<Pick<Head, "entries">>("ledger", key)));
    // With a part gone, positions mean nothing. The recorded messages are found again by their ids.
    if (!segments.every((segment) => segment?.entries?.length === SEGMENT)) return undefined;
    entries = [...segments.flatMap((segment) => segment?.entries ?? []), ...head.entries];
    // Segments that were read after the head may be newer than it, so these are not cached.
  }
  return { entries, position, forgetting, tainted };
}

/** Writes the segments in which an entry is no longer the same object. */
export async function writeBranches(
  transaction: Transaction,
  threadId: string,
  before: Branches | undefined,
  after: Branches,
): Promise<void> {
  const { entries } = after;
  const old = before?.entries ?? [];
  const segments = Math.floor(entries.length / SEGMENT);
  const changed = new Set<number>();
  for (let index = 0; index < segments * SEGMENT; index++) {
    if (entries[index] !== old[index]) changed.add(Math.floor(index / SEGMENT));
  }
  for (const segment of changed) {
    const part = entries.slice(segment * SEGMENT, (segment + 1) * SEGMENT);
    transaction.put("ledger", `${headKey(threadId)}/${segment}`, { entries: part });
  }
  const replaced = await readHead(transaction, threadId);
  const head: Head = {
    ...after,
    threadId,
    segments,
    revision: randomUUID(),
    entries: entries.slice(segments * SEGMENT),
  };
  transaction.put("ledger", headKey(threadId), head);
  if (replaced) cacheOf(transaction).delete(replaced.revision);
  cacheOf(transaction).set(head.revision, entries);
}

export async function deleteBranches(transaction: Transaction, threadId: string): Promise<void> {
  const head = await readHead(transaction, threadId);
  for (const key of [headKey(threadId), ...segmentKeys(threadId, head?.segments ?? 0)])
    transaction.delete("ledger", key);
}

export function homeOf(threadId: string, { home, id }: Pick<Entry, "home" | "id">): MessageRef {
  return home ?? { threadId, messageId: id };
}
