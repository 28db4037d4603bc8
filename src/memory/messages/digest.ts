import { createHash } from "node:crypto";
import { LRUCache } from "lru-cache";

const REMEMBERED_CHARACTERS = 16_000_000;

// Each turn asks for the digest of every message in its thread.
const known = new LRUCache<string, string>({
  maxSize: REMEMBERED_CHARACTERS,
  sizeCalculation: (_digest, text) => text.length + 100,
});

/** Tells two versions of a message apart without keeping their text. */
export function digestOf(text: string): string {
  let digest = known.get(text);
  if (digest === undefined) {
    digest = createHash("sha256").update(text).digest("base64url").slice(0, 12);
    known.set(text, digest);
  }
  return digest;
}

/** Lets go of the texts, after some were forgotten or erased. */
export function clearDigests(): void {
  known.clear();
}
