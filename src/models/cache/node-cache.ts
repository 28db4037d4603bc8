import { BaseCache, type CacheFullKey, type CacheNamespace } from "@langchain/langgraph-checkpoint";
import type { Entries, EntryKey } from "./entries.js";

type Encoded = [type: string, data: string];

/** LangGraph's node cache. */
export class NodeCache<V> extends BaseCache<V> {
  constructor(
    private readonly entries: Entries,
    private readonly ttlMs: number | undefined,
  ) {
    super();
  }

  async get(keys: CacheFullKey[]): Promise<{ key: CacheFullKey; value: V }[]> {
    const stored = await this.entries.read<Encoded>("nodes", keys.map(toEntryKey));
    const hits: { key: CacheFullKey; value: V }[] = [];
    for (const [index, key] of keys.entries()) {
      const encoded = stored[index];
      if (encoded) hits.push({ key, value: await this.decode(encoded) });
    }
    return hits;
  }

  async set(pairs: { key: CacheFullKey; value: V; ttl?: number }[]): Promise<void> {
    const entries = pairs.map(async ({ key, value, ttl }) => ({
      ...toEntryKey(key),
      data: await this.encode(value),
      ttlMs: ttl === undefined ? this.ttlMs : ttl * 1000,
    }));
    await this.entries.write("nodes", await Promise.all(entries));
  }

  async clear(namespaces: CacheNamespace[]): Promise<void> {
    for (const group of namespaces.length > 0 ? namespaces : [[]]) await this.entries.clear(["nodes", ...group]);
  }

  private async encode(value: V): Promise<Encoded> {
    const [type, bytes] = await this.serde.dumpsTyped(value);
    return [type, Buffer.from(bytes).toString(type === "json" ? "utf8" : "base64")];
  }

  private decode([type, data]: Encoded): Promise<V> {
    return this.serde.loadsTyped(type, new Uint8Array(Buffer.from(data, type === "json" ? "utf8" : "base64")));
  }
}

function toEntryKey([group, key]: CacheFullKey): EntryKey {
  return { group, key };
}
