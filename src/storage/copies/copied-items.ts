import { LRUCache } from "lru-cache";
import { AsyncSlot } from "../../support/async-slot.js";
import { enclosing } from "../names.js";
import type { ItemBatch, ItemBatchResult, ItemQuery, ItemRef, ItemRow, ItemStorage, ScopeRow } from "../port/index.js";
import { pageOf } from "../scope-pages.js";
import { PrefixCopy, tick } from "./prefix-copy.js";
import type { ScopeCopy } from "./scope-copy.js";

const CACHE_BYTES = 64 * 2 ** 20;

interface Reading {
  copy: PrefixCopy;
  since: number;
  /** Work that it started and did not wait for must not go on reading the copy. */
  open: boolean;
}

/** Spares a server's round trips: inside `reading`, the items under a prefix come from a copy that one query checks. */
export class CopiedItems {
  /** The back end, with its reads and writes passing through here. */
  readonly storage: ItemStorage;
  readonly #copies = new LRUCache<string, PrefixCopy>({ maxSize: CACHE_BYTES, sizeCalculation: (copy) => copy.bytes });
  /** Those in use, which must hear of writes even if the cache has dropped them. */
  readonly #inUse = new Map<string, { copy: PrefixCopy; readers: number }>();
  readonly #readings = new AsyncSlot<readonly Reading[]>();
  readonly #started = new WeakMap<object, number>();

  constructor(private readonly source: ItemStorage) {
    const own = this.#methods();
    this.storage = new Proxy(source, {
      get(_, name: keyof ItemStorage): unknown {
        const member = source[name];
        return typeof member === "function" ? (own[name] ?? member.bind(source)) : member;
      },
    });
  }

  async reading<T>(prefix: string, work: () => Promise<T>, once: object = {}): Promise<T> {
    if (this.#readingOf(prefix)) return work();
    if (!this.#started.has(once)) this.#started.set(once, tick());
    const use = this.#inUse.get(prefix) ?? {
      copy: this.#copies.get(prefix) ?? new PrefixCopy(this.source, prefix),
      readers: 0,
    };
    // The cache only weighs a value that is new to it.
    this.#copies.delete(prefix);
    this.#inUse.set(prefix, use);
    use.readers++;
    const reading = { copy: use.copy, since: this.#started.get(once) as number, open: true };
    try {
      return await this.#readings.run([...this.#open(), reading], work);
    } finally {
      reading.open = false;
      if (--use.readers === 0) {
        this.#inUse.delete(prefix);
        this.#copies.set(prefix, use.copy);
      }
    }
  }

  outside<T>(work: () => T): T {
    return this.#readings.run([], work);
  }

  /** Drops the copies that hold this prefix, and makes those under it check again. */
  forget(prefix: string): void {
    for (const outer of enclosing(prefix)) this.#copies.delete(outer);
    for (const copy of this.#copies.values()) if (copy.prefix.startsWith(prefix)) copy.doubt();
    for (const { copy } of this.#inUse.values())
      if (copy.prefix.startsWith(prefix) || prefix.startsWith(copy.prefix)) copy.doubt();
  }

  #methods(): Partial<ItemStorage> {
    const { source } = this;
    return {
      get: (refs) => this.#get(refs),
      getByIds: (ids) => this.#getByIds(ids),
      list: async (query) => (await this.#list(query)) ?? source.list(query),
      scopes: (prefix) =>
        this.#scopes(
          prefix,
          (scopes) => scopes,
          () => source.scopes(prefix),
        ),
      scopePage: (query) =>
        this.#scopes(
          query.prefix,
          (scopes) => pageOf(scopes, query),
          async () => (await source.scopePage?.(query)) ?? [],
        ),
      // An index asks for these right after the scopes, so the copy has just been checked.
      changes: async (id, after, limit) => this.#byId(id)?.changes(after, limit) ?? source.changes(id, after, limit),
      removals: async (id, after, upTo) => this.#byId(id)?.removals(after, upTo) ?? source.removals(id, after, upTo),
      stampAt: async (id, version) => this.#byId(id)?.stampAt(version) ?? source.stampAt?.(id, version),
      write: (batch) => this.#write(batch, source.write(batch)),
      writeWithJob: (batch, job, delayMs) => this.#write(batch, source.writeWithJob?.(batch, job, delayMs)),
      deletePrefix: (prefix) => source.deletePrefix(prefix).finally(() => this.forget(prefix)),
    };
  }

  async #get(refs: ItemRef[]): Promise<(ItemRow | undefined)[]> {
    if (this.#open().length === 0) return this.source.get(refs);
    const held = await Promise.all(
      refs.map(async ({ namespace, key }) => {
        const scopes = await this.#checked(
          namespace,
          (written) => written.key === key && written.namespace === namespace,
        );
        return scopes && (scopes.has(namespace) ? scopes.get(namespace)?.get(key) : { row: undefined });
      }),
    );
    const missing = refs.filter((_, place) => !held[place]);
    const fetched = (missing.length > 0 ? await this.source.get(missing) : []).values();
    return held.map((entry) => (entry ? entry.row : fetched.next().value));
  }

  async #getByIds(ids: number[]): Promise<ItemRow[]> {
    const readings = this.#open();
    if (readings.length === 0) return this.source.getByIds(ids);
    await Promise.all(readings.map(({ copy, since }) => copy.check(since, () => true)));
    const scopes = this.#openScopes();
    const held = ids.map((id) =>
      scopes.reduce<ItemRow | undefined>((row, scope) => row ?? scope.getById(id), undefined),
    );
    const missing = ids.filter((_, place) => !held[place]);
    const rows = [...new Set(held)].filter((row) => row !== undefined);
    return missing.length > 0 ? rows.concat(await this.source.getByIds(missing)) : rows;
  }

  async #list(query: ItemQuery): Promise<ItemRow[] | undefined> {
    const { prefix, exact, after } = query;
    const scopes = (await this.#under(prefix))?.filter(({ scope }) => !exact || scope.namespace === prefix);
    if (!scopes || scopes.length > 1) return undefined;
    const [only] = scopes;
    if (!only) return [];
    return after && after.namespace !== only.scope.namespace ? undefined : only.list(query);
  }

  async #scopes(
    prefix: string,
    pick: (scopes: ScopeRow[]) => ScopeRow[],
    fetch: () => Promise<ScopeRow[]>,
  ): Promise<ScopeRow[]> {
    const held = await this.#under(prefix);
    if (held) return pick(held.map((copy) => copy.scope));
    const scopes = await fetch();
    // An index may now be ahead of a copy, and would take the copy's older versions for a restored backup.
    for (const copy of this.#holding(prefix)) if (copy.scopes) copy.doubt();
    return scopes;
  }

  async #write(
    { guards, deletes, puts }: ItemBatch,
    writing: Promise<ItemBatchResult | undefined> | undefined,
  ): Promise<ItemBatchResult | undefined> {
    let result: ItemBatchResult | undefined;
    try {
      result = await writing;
      return result;
    } finally {
      for (const ref of [...deletes, ...puts]) for (const copy of this.#holding(ref.namespace)) copy.noteWritten(ref);
      if (!result) for (const { namespace } of guards) for (const copy of this.#holding(namespace)) copy.doubt();
    }
  }

  async #under(prefix: string): Promise<ScopeCopy[] | undefined> {
    const scopes = await this.#checked(prefix, ({ namespace }) => namespace.startsWith(prefix));
    return scopes && [...scopes.values()].filter(({ scope }) => scope.namespace.startsWith(prefix));
  }

  async #checked(namespace: string, matters: (written: ItemRef) => boolean): Promise<PrefixCopy["scopes"]> {
    const reading = this.#readingOf(namespace);
    await reading?.copy.check(reading.since, matters);
    return reading?.copy.scopes;
  }

  #open(): Reading[] {
    return this.#readings.getStore()?.filter((reading) => reading.open) ?? [];
  }

  #openScopes(): ScopeCopy[] {
    return this.#open().flatMap(({ copy }) => [...(copy.scopes?.values() ?? [])]);
  }

  #readingOf(namespace: string): Reading | undefined {
    return this.#open().find(({ copy }) => namespace.startsWith(copy.prefix));
  }

  #byId(scopeId: number): ScopeCopy | undefined {
    return this.#openScopes().find(({ scope }) => scope.id === scopeId);
  }

  #holding(namespace: string): PrefixCopy[] {
    return enclosing(namespace).flatMap((prefix) => this.#inUse.get(prefix)?.copy ?? this.#copies.peek(prefix) ?? []);
  }
}
