import { DEFAULT_COLLECTION } from "@llamaindex/core/global";
import type { StoredValue } from "@llamaindex/core/schema";
import { BaseKVStore } from "@llamaindex/core/storage/kv-store";
import { type Memory, runtimeOf } from "../../open-memory.js";
import type { Items } from "../../storage/items.js";
import { idLabel, ROOT_LABEL, userNamespace } from "../../storage/namespaces.js";
import { type OptionNames, warnOfUnknownOptions } from "../../support/options.js";

interface KVStoreOptions {
  /** Keeps the entries with this user's data, so that they are exported and erased with it. */
  userId?: string;
}

const OPTIONS: OptionNames<KVStoreOptions> = { userId: true };
const LABEL = "llamaindex";

/**
 * A LlamaIndex key-value store in the memory's database, for document and index stores.
 *
 * @example
 * import { KVDocumentStore } from "@llamaindex/core/storage/doc-store";
 * import { MemoryKVStore } from "mnemograph/llamaindex";
 * const docStore = new KVDocumentStore(new MemoryKVStore(memory));
 */
export class MemoryKVStore extends BaseKVStore {
  readonly #items: Items;
  readonly #root: string[];

  constructor(memory: Memory, options: KVStoreOptions = {}) {
    super();
    const { items, warnOnce } = runtimeOf(memory);
    warnOfUnknownOptions("MemoryKVStore", options, OPTIONS, warnOnce);
    this.#items = items;
    this.#root = options.userId === undefined ? [ROOT_LABEL, LABEL] : userNamespace(options.userId, LABEL);
  }

  async put(key: string, data: StoredValue, collection?: string): Promise<void> {
    await this.#items.write({ puts: [{ namespace: this.#namespace(collection), key, value: { data } }] });
  }

  async get(key: string, collection?: string): Promise<StoredValue> {
    return (await this.#items.get<{ data: StoredValue }>(this.#namespace(collection), key))?.value.data ?? null;
  }

  async getAll(collection?: string): Promise<Record<string, StoredValue>> {
    const entries: [string, StoredValue][] = [];
    for await (const { key, value } of this.#items.scan<{ data: StoredValue }>(this.#namespace(collection)))
      entries.push([key, value.data]);
    return Object.fromEntries(entries);
  }

  /** Returns whether the key was there. */
  async delete(key: string, collection?: string): Promise<boolean> {
    const namespace = this.#namespace(collection);
    if (!(await this.#items.get(namespace, key))) return false;
    await this.#items.write({ deletes: [{ namespace, key }] });
    return true;
  }

  #namespace(collection: string = DEFAULT_COLLECTION): string[] {
    return [...this.#root, idLabel("The collection", collection)];
  }
}
