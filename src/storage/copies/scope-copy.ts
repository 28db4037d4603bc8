import type { ItemQuery, ItemRow, ScopeRow, ScopeUpdate } from "../port/index.js";

const MAX_BYTES = 2 ** 20;
const BYTES_PER_ROW = 300;
const BYTES_PER_NOTE = 40;

/**
 * The recent history of one scope: every item that changed after some version. From version 0 that is the whole scope.
 * Each method gives undefined where only the database knows.
 */
export class ScopeCopy {
  scope: ScopeRow;
  bytes = BYTES_PER_ROW;
  readonly #from: number;
  /** In version order. */
  readonly #byId = new Map<number, ItemRow>();
  readonly #byKey = new Map<string, ItemRow>();
  readonly #stamps = new Map<number, number | undefined>();
  /** One entry for each update. */
  readonly #removals: { after: number; upTo: number; ids: number[] }[] = [];

  /** The copy that follows from an update. One that has grown too large starts over from the update alone. */
  static after(copy: ScopeCopy | undefined, { scope, changes }: ScopeUpdate): ScopeCopy {
    if (!changes) return new ScopeCopy(scope);
    const continued = changes.after > 0 ? copy : undefined;
    const kept = continued && (continued.bytes < MAX_BYTES || changes.after === scope.version);
    const next = kept ? continued : new ScopeCopy(continued?.scope ?? { ...scope, version: 0 });
    next.#apply(scope, changes);
    return next;
  }

  private constructor(scope: ScopeRow) {
    this.scope = scope;
    this.#from = scope.version;
    this.#stamps.set(scope.version, scope.stamp);
  }

  get(key: string): { row: ItemRow | undefined } | undefined {
    const row = this.#byKey.get(key);
    return (row ? isSettled(row) : this.#from === 0) ? { row } : undefined;
  }

  getById(id: number): ItemRow | undefined {
    const row = this.#byId.get(id);
    return row && isSettled(row) ? row : undefined;
  }

  /** For a query of this scope alone. */
  list({ keyPrefix = "", descending, after, limit }: ItemQuery): ItemRow[] | undefined {
    if (this.#from > 0) return undefined;
    const sign = descending ? -1 : 1;
    const rows = [...this.#byId.values()]
      .filter(({ id, key }) => key.startsWith(keyPrefix) && (!after || sign * (id - after.id) > 0))
      .sort((a, b) => sign * (a.id - b.id))
      .slice(0, limit);
    return rows.every(isSettled) ? rows : undefined;
  }

  changes(after: number, limit: number): ItemRow[] | undefined {
    if (after < this.#from) return undefined;
    return [...this.#byId.values()].filter((row) => row.version > after).slice(0, limit);
  }

  removals(after: number, upTo: number): number[] | undefined {
    if (after === 0 || !this.#stamps.has(after) || !this.#stamps.has(upTo)) return undefined;
    return this.#removals.flatMap((entry) => (entry.after >= after && entry.upTo <= upTo ? entry.ids : []));
  }

  stampAt(version: number): number | undefined {
    return this.#stamps.get(version);
  }

  #apply(scope: ScopeRow, { after, rows, removed }: NonNullable<ScopeUpdate["changes"]>): void {
    this.scope = scope;
    if (after === scope.version) return;
    this.#stamps.set(scope.version, scope.stamp);
    if (removed.length > 0) this.#removals.push({ after, upTo: scope.version, ids: removed });
    this.bytes += BYTES_PER_NOTE * (1 + removed.length);
    for (const id of removed) this.#remove(id);
    for (const row of rows) {
      this.#remove(row.id);
      this.#byId.set(row.id, row);
      this.#byKey.set(row.key, row);
      this.bytes += BYTES_PER_ROW + row.value.length;
    }
  }

  #remove(id: number): void {
    const row = this.#byId.get(id);
    if (!row) return;
    this.#byId.delete(id);
    this.#byKey.delete(row.key);
    this.bytes -= BYTES_PER_ROW + row.value.length;
  }
}

/** Renewing a TTL takes no version, so the copy of such a row may be out of date. */
function isSettled(row: ItemRow): boolean {
  return row.ttlMs === null;
}
