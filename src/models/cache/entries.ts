import { createHash } from "node:crypto";
import { AsyncLocalStorageProviderSingleton } from "@langchain/core/singletons";
import type { LangGraphRunnableConfig } from "@langchain/langgraph";
import { badRequest } from "../../errors.js";
import type { Items } from "../../storage/items.js";
import { CACHE, USERS, userNamespace } from "../../storage/namespaces.js";

export type EntryKind = "models" | "nodes" | "values";

export interface CacheOptions {
  /** How long an entry lives. Default: until it is cleared. */
  ttlMs?: number;
}

export interface EntryKey {
  /** Labels under the kind's namespace, by which entries can be cleared. */
  group?: readonly string[];
  key: string;
}

const SWEEP_INTERVAL_MS = 60_000;

export function checkTtl(ttlMs: number | undefined): void {
  if (ttlMs !== undefined && !(typeof ttlMs === "number" && ttlMs > 0 && ttlMs <= 1e15)) {
    throw badRequest("ttlMs must be a positive number of milliseconds, at most 1e15.");
  }
}

/** Keys may be whole prompts, so only a digest is stored. JSON keeps lone surrogates apart. */
export function digest(...parts: string[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("base64url");
}

/** The cache's root for the running graph's user, so that erasure reaches what is stored there. */
function currentRoot(): readonly string[] {
  const config: LangGraphRunnableConfig | undefined = AsyncLocalStorageProviderSingleton.getRunnableConfig();
  const userId: unknown = config?.context?.userId;
  return typeof userId === "string" && userId !== "" ? userNamespace(userId, "cache") : CACHE;
}

/** Cache entries of every kind, as items. */
export class Entries {
  private sweptAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly items: Items,
    private readonly clock: () => Date,
  ) {}

  async read<T>(kind: EntryKind, keys: readonly EntryKey[]): Promise<(T | undefined)[]> {
    const root = currentRoot();
    const found = await this.items.getMany<{ data: T }>(
      keys.map(({ group = [], key }) => ({ namespace: [...root, kind, ...group], key })),
    );
    return found.map((item) => item?.value.data);
  }

  async write(kind: EntryKind, entries: readonly (EntryKey & CacheOptions & { data: unknown })[]): Promise<void> {
    const root = currentRoot();
    const now = this.clock().getTime();
    await this.items.write({
      // A fixed expiry and no TTL of the item's own, so that reading it through the store cannot prolong it.
      puts: entries.map(({ group = [], key, data, ttlMs }) => ({
        namespace: [...root, kind, ...group],
        key,
        value: { data },
        expiresAt: ttlMs === undefined ? null : now + Math.ceil(ttlMs),
      })),
    });
    if (now - this.sweptAt < SWEEP_INTERVAL_MS) return;
    this.sweptAt = now;
    await this.items.deleteExpired();
  }

  async delete(kind: EntryKind, key: string): Promise<void> {
    await this.items.write({ deletes: [{ namespace: [...currentRoot(), kind], key }] });
  }

  /** Removes what is under these labels, for every user and for none. Returns how many entries. */
  async clear(labels: readonly string[]): Promise<number> {
    const depth = USERS.length + 1;
    const owners = (await this.items.namespaces(USERS)).filter((namespace) => namespace[depth] === "cache");
    const roots = [...new Set(owners.map((namespace) => namespace[depth - 1] as string))];
    let removed = await this.items.deletePrefix([...CACHE, ...labels]);
    for (const owner of roots) removed += await this.items.deletePrefix([...USERS, owner, "cache", ...labels]);
    return removed;
  }
}

/** Part of erasing a user: model and node entries made outside any user's run may still hold that user's text. */
export async function clearUnownedCache(items: Items): Promise<number> {
  return (await items.deletePrefix([...CACHE, "models"])) + (await items.deletePrefix([...CACHE, "nodes"]));
}
