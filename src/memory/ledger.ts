import { wording } from "./facts/record.js";
import { fingerprint } from "./space.js";

// The keys of a user's ledger. Entries hold ids, times and hashes, never text.

export const PENDING = "pending/";
export const LEARNED = "learned/";
export const FORGOTTEN_ITEM = "forgotten/item/";

/** A recorded message that extraction has not read yet. */
export interface PendingEntry {
  threadId: string;
  messageId: string;
}

export function pendingPrefix(threadId: string): string {
  return `${PENDING}${fingerprint(threadId)}/`;
}

export function pendingKey({ threadId, messageId }: PendingEntry): string {
  return pendingPrefix(threadId) + fingerprint(messageId);
}

export interface ForgottenEntry {
  at: number;
}

/** Keeps what was said before a fact was forgotten from teaching it again. */
export function forgottenWordingKey(userId: string, text: string): string {
  return `forgotten/wording/${fingerprint(userId, wording(text))}`;
}

/** Keeps a repeated `record`, `episodes.add` or `import` from bringing a forgotten item back. */
export function forgottenItemKey(area: string, key: string): string {
  return FORGOTTEN_ITEM + fingerprint(area, key);
}

export interface Grave extends ForgottenEntry {
  threadId?: string;
  /** The versions of a message that were forgotten. Without it, all. */
  digests?: string[];
}

export function forbids(grave: Grave | undefined, digest: string): boolean {
  return grave !== undefined && (!Array.isArray(grave.digests) || grave.digests.includes(digest));
}

/** Present once an episode's lessons have become facts. */
export function learnedKey(episodeId: string): string {
  return LEARNED + fingerprint(episodeId);
}
