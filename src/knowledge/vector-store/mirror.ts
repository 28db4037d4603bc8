import { codeOf } from "../../errors.js";
import type { Runtime } from "../../memory/runtime.js";
import type { StoredItem } from "../../storage/items.js";
import { untilAborted } from "../../support/abort.js";
import { inGroups } from "../groups.js";
import { type ChunkRecord, digestOf } from "../records.js";
import type { Shelf } from "../shelf.js";
import { LinkedStore, type Neighbour, type VectorStore } from "./linked-store.js";

/** What the vector store was given of one document. */
interface Receipt {
  id: string;
  digest: string;
  keys: string[];
  /** By key, for a store that chooses ids of its own. */
  ids?: Record<string, string>;
}

const PAGE = 100;
const RETRY_MS = 5000;
const RECHECK_MS = 60_000;

const mirrors = new WeakMap<Runtime, WeakMap<VectorStore, Map<string, Mirror>>>();

/**
 * Keeps a user's vector store in step with a collection. The memory's storage is the truth, and receipts say
 * what was sent, so whatever a crash, an outage or a writer without the store left out is sent later.
 */
export class Mirror {
  readonly store: LinkedStore;
  readonly #receipts: string[];
  readonly #lockName: string;
  #verified = false;
  #behind = false;
  #warnedOfKeptText = false;
  #nextCheck = 0;
  #checkedVersion?: string;
  #checking?: Promise<void>;

  /** One for all handles on a collection, since `memory.knowledge` is called freely. */
  static of(shelf: Shelf, store: VectorStore): Mirror {
    const stores = mirrors.get(shelf.runtime) ?? new WeakMap<VectorStore, Map<string, Mirror>>();
    const collections = stores.get(store) ?? new Map<string, Mirror>();
    const name = shelf.namespace.join(".");
    const mirror = collections.get(name) ?? new Mirror(shelf, store);
    mirrors.set(shelf.runtime, stores.set(store, collections.set(name, mirror)));
    return mirror;
  }

  private constructor(
    readonly shelf: Shelf,
    store: VectorStore,
  ) {
    const tag = digestOf(...shelf.namespace);
    this.store = new LinkedStore(store, tag);
    this.#receipts = [...shelf.namespace, "receipts"];
    this.#lockName = `knowledge:${tag}`;
  }

  /** Sends the changes to these documents. After a failure they are left to `catchUp`, as the store may be down. */
  async follow(ids: string[], signal?: AbortSignal): Promise<void> {
    if (!this.#behind)
      await untilAborted(
        this.#attempt(() => this.#send(ids, "new")),
        signal,
      );
  }

  /**
   * Compares every document with its receipt: at first use, soon after a failure, and otherwise once a minute.
   * Callers share one pass, so a signal ends only the caller's wait.
   */
  async catchUp(signal?: AbortSignal): Promise<void> {
    if (!this.#checking && this.shelf.runtime.clock().getTime() < this.#nextCheck) return;
    this.#checking ??= this.#attempt(() => this.#compareAll()).finally(() => {
      this.#checking = undefined;
    });
    await untilAborted(this.#checking, signal);
  }

  /** For chunks that a search of the store gave although they were deleted. A store may accept a deletion and ignore it. */
  async purge(found: { key: string; id?: string }[], search: () => Promise<Neighbour[]>): Promise<void> {
    if (this.#warnedOfKeptText) return;
    const { items, locks } = this.shelf.runtime;
    await locks.hold(this.#lockName, async () => {
      const stored = await items.getMany(found.map(({ key }) => ({ namespace: this.shelf.chunks, key })));
      const keys = new Set(found.filter((_, place) => !stored[place]).map(({ key }) => key));
      await this.store.remove([...keys], Object.fromEntries(found.map(({ key, id }) => [key, id])));
      if ((await search()).some(({ key }) => key !== undefined && keys.has(key))) this.#warnOfKeptText();
    });
  }

  async #attempt(work: () => Promise<void>): Promise<void> {
    const { locks, clock, warn } = this.shelf.runtime;
    try {
      await locks.hold(this.#lockName, work);
    } catch (error) {
      this.#behind = true;
      this.#nextCheck = clock().getTime() + RETRY_MS;
      warn({
        code: codeOf(error),
        message: "The vector store could not be updated. The documents are kept, found by keyword, and sent later.",
      });
    }
  }

  async #compareAll(): Promise<void> {
    const { items, clock } = this.shelf.runtime;
    const version = JSON.stringify((await items.watch(this.shelf.documents)).expected ?? null);
    if (this.#behind || version !== this.#checkedVersion) {
      const mode = this.#verified || (await this.#holdsLatest()) ? "retry" : "all";
      const sources = [this.shelf.scan(), items.scan<Receipt>(this.#receipts, { pageSize: PAGE })];
      for (const source of sources) {
        for await (const group of inGroups<StoredItem<{ id: string }>>(source, PAGE)) {
          await this.#send(
            group.map(({ value }) => value.id),
            source === sources[0] ? mode : "retry",
          );
        }
      }
    }
    this.#verified = true;
    this.#behind = false;
    this.#checkedVersion = version;
    this.#nextCheck = clock().getTime() + RECHECK_MS;
  }

  /** False for a store that lives in memory and starts empty, or was saved before the last documents came. */
  async #holdsLatest(): Promise<boolean> {
    const { items } = this.shelf.runtime;
    for await (const { value } of items.scan<Receipt>(this.#receipts, { descending: true, pageSize: 10 })) {
      const key = value.keys.at(-1);
      const chunk = key && (await items.get<ChunkRecord>(this.shelf.chunks, key));
      if (chunk) return this.store.holds(chunk);
    }
    return true;
  }

  /** "retry" allows for an earlier try that got part of the way. "all" also disregards the receipts. */
  async #send(ids: string[], mode: "new" | "retry" | "all"): Promise<void> {
    const { items } = this.shelf.runtime;
    const place = (id: string): { namespace: string[]; key: string } => ({
      namespace: this.#receipts,
      key: digestOf(id),
    });
    const documents = await this.shelf.find(ids);
    const receipts = await items.getMany<Receipt>(ids.map(place));
    const fresh: StoredItem<ChunkRecord>[] = [];
    const renewed: Receipt[] = [];
    const gone: string[] = [];
    let undeleted = false;

    for (const [index, id] of ids.entries()) {
      const [document, receipt] = [documents[index]?.value, receipts[index]?.value];
      if (mode !== "all" && document?.digest === receipt?.digest) continue;
      const stale = new Set(receipt?.keys);
      const keys: string[] = [];
      const missing: string[] = [];
      for await (const chunk of document ? this.shelf.chunksOf(id, document) : []) {
        keys.push(chunk.key);
        if (stale.delete(chunk.key) && mode !== "all") continue;
        missing.push(chunk.key);
        fresh.push(chunk);
      }
      if (!(await this.store.remove([...stale], receipt?.ids)) && mode !== "all") undeleted = true;
      // Some stores refuse an id that they have, and others would hold it twice.
      if (mode !== "new") await this.store.remove(missing, receipt?.ids);
      if (document) renewed.push({ id, digest: document.digest, keys, ids: receipt?.ids });
      else gone.push(id);
    }
    if (renewed.length + gone.length === 0) return;
    const ownIds = await this.store.add(fresh);
    for (const receipt of renewed) {
      const pairs = receipt.keys.map((key) => [key, ownIds.get(key) ?? receipt.ids?.[key]]).filter(([, id]) => id);
      receipt.ids = pairs.length > 0 ? Object.fromEntries(pairs) : undefined;
    }
    // Deleted and put again, so that the order of receipts is the order of sending.
    await items.write({
      deletes: [...gone, ...renewed.map(({ id }) => id)].map(place),
      puts: renewed.map((value) => ({ ...place(value.id), value })),
    });
    if (undeleted) this.#warnOfKeptText();
  }

  #warnOfKeptText(): void {
    if (this.#warnedOfKeptText) return;
    this.#warnedOfKeptText = true;
    this.shelf.runtime.warn({
      code: "not_supported",
      message:
        'The vector store did not delete old chunks. Searches leave them out, but their text stays there. To remove it, delete its documents that have the metadata field "mnemograph"; current ones are sent again at the next start.',
    });
  }
}
