import { createHash } from "node:crypto";
import { AsyncLocalStorageProviderSingleton } from "@langchain/core/singletons";
import type { LangGraphRunnableConfig } from "@langchain/langgraph";
import { badRequest } from "../../errors.js";
import type { Items } from "../../storage/items.js";
import { CACHE, idLabel, USERS, userNamespace } from "../../storage/namespaces.js";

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

/** The user whom the running graph's context names. LangGraph shows the context inside nodes and tools only. */
function runningUser(): string | undefined {
  const config: LangGraphRunnableConfig | undefined = AsyncLocalStorageProviderSingleton.getRunnableConfig();
  const userId: unknown = config?.context?.userId;
  return typeof userId === "string" && userId !== "" ? userId : undefined;
}

/** Cache entries of every kind, as items. */
export class Entries {
  constructor(
    private readonly items: Items,
    private readonly clock: () => Date,
    private readonly userId?: string,
    private readonly sweep = { at: Number.NEGATIVE_INFINITY },
  ) {}

  /** The entries of one user, whatever graph is running. */
  of(userId: string): Entries {
    idLabel("The user id", userId);
    return new Entries(this.items, this.clock, userId, this.sweep);
  }

  async read<T>(kind: EntryKind, keys: readonly EntryKey[]): Promise<(T | undefined)[]> {
    const root = this.root();
    const found = await this.items.getMany<{ data: T }>(
      keys.map(({ group = [], key }) => ({ namespace: [...root, kind, ...group], key })),
    );
    return found.map((item) => item?.value.data);
  }

  async write(kind: EntryKind, entries: readonly (EntryKey & CacheOptions & { data: unknown })[]): Promise<void> {
    const root = this.root();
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
    if (now - this.sweep.at < SWEEP_INTERVAL_MS) return;
    this.sweep.at = now;
    await this.items.deleteExpired();
  }

  async delete(kind: EntryKind, key: string): Promise<void> {
    await this.items.write({ deletes: [{ namespace: [...this.root(), kind], key }] });
  }

  /** Removes what is under these labels, for the one user or else for all. Returns how many entries. */
  async clear(labels: readonly string[]): Promise<number> {
    if (this.userId !== undefined) return this.items.drainPrefix([...this.root(), ...labels]);
    const depth = USERS.length + 1;
    const owners = (await this.items.namespaces(USERS)).filter((namespace) => namespace[depth] === "cache");
    const roots = [...new Set(owners.map((namespace) => namespace[depth - 1] as string))];
    let removed = await this.items.drainPrefix([...CACHE, ...labels]);
    for (const owner of roots) removed += await this.items.drainPrefix([...USERS, owner, "cache", ...labels]);
    return removed;
  }

  /** A user's entries are under that user's namespace, so that erasure reaches them. */
  private root(): readonly string[] {
    const userId = this.userId ?? runningUser();
    return userId === undefined ? CACHE : userNamespace(userId, "cache");
  }
}

/** Part of erasing a user: model and node entries made outside any user's run may still hold that user's text. */
export async function clearUnownedCache(items: Items): Promise<number> {
  return (await items.drainPrefix([...CACHE, "models"])) + (await items.drainPrefix([...CACHE, "nodes"]));
}
