import { setImmediate } from "node:timers/promises";
import type { ItemRow, ScopeRow } from "../../storage/port/index.js";
import { KeywordIndex, type Reading } from "../keywords/keyword-index.js";
import { indexFrom, type KeywordSnapshot, snapshotOf } from "../keywords/snapshot.js";
import { type Cursor, follow } from "./change-feed.js";
import { type IndexContext, isWorthSaving, mayBeSaved } from "./context.js";
import { HeldItems } from "./held-items.js";
import { isCurrent, type Provenance, provenanceOf } from "./provenance.js";
import type { SavedIndex } from "./saved-index.js";

const PAGE = 1000;

type Saved = { provenance: Provenance; snapshot: KeywordSnapshot };

/** A keyword index that is kept in step with the database. Its owner makes one call at a time. */
export class FollowedKeywords {
  index: KeywordIndex;
  readonly held: HeldItems;
  #cursor: Cursor = new Map();
  #unsaved = 0;
  #opened = false;
  /** The slots from this one on have not been checked for a vector. */
  #unchecked = 0;
  readonly #kind: string;
  #saved: SavedIndex | undefined;

  constructor(
    private readonly context: IndexContext,
    reading: Reading,
    language: string,
    savedAs: (name: string) => SavedIndex | undefined,
  ) {
    this.index = new KeywordIndex(reading);
    this.held = new HeldItems(context.storage);
    this.#kind = `${reading.contextOf ? "timed" : "plain"}-${language}`;
    this.#saved = savedAs(this.#kind);
  }

  get wantsSaving(): boolean {
    return this.#saved !== undefined && isWorthSaving(this.context.limits, this.#unsaved, this.index.documents.size);
  }

  async catchUp(scopes: ScopeRow[]): Promise<void> {
    const { storage } = this.context;
    if (!this.#opened) await this.#load(scopes);
    this.#unsaved += await follow<ItemRow>(storage, scopes, this.#cursor, {
      read: (scopeId, after, limit) => storage.changes(scopeId, after, limit),
      apply: (rows) => {
        this.held.put(rows);
        return this.index.put(rows);
      },
      remove: (id) => this.#remove(id),
      clear: (scopeIds) => {
        const { id, scopeId } = this.index.documents.columns;
        for (const slot of this.index.documents.liveSlots()) {
          if (scopeIds.has(scopeId[slot] ?? 0)) this.#remove(id[slot] ?? 0);
        }
      },
    });
  }

  /** Drops expired items and makes the index ready to rank. */
  async settle(now: number): Promise<void> {
    const { documents } = this.index;
    const due = documents.dueToExpire(now);
    for (let start = 0; start < due.length; start += PAGE) {
      const slots = due.slice(start, start + PAGE);
      const ids = slots.map((slot) => documents.columns.id[slot] ?? 0);
      const rows = new Map((await this.context.storage.getByIds(ids)).map((row) => [row.id, row]));
      for (const [place, id] of ids.entries()) {
        const row = rows.get(id);
        if (row && (row.expiresAt ?? Number.POSITIVE_INFINITY) > now)
          documents.setExpiry(slots[place] ?? 0, row.expiresAt);
        else this.#remove(id);
      }
    }
    if (documents.slots > 2 * documents.size + 64) {
      this.index = await indexFrom(await snapshotOf(this.index), this.index.reading);
      this.#unchecked = 0;
    }
    await this.index.settle();
  }

  /** The ids of the items that came or changed since the last call. */
  takeChanged(): number[] {
    const { columns, slots } = this.index.documents;
    const ids: number[] = [];
    for (; this.#unchecked < slots; this.#unchecked++) {
      if (columns.live[this.#unchecked]) ids.push(columns.id[this.#unchecked] ?? 0);
    }
    return ids;
  }

  /** The token for `save`, which must be taken before the last catching up. After a failure, nothing more is saved. */
  async claim(): Promise<string | undefined> {
    return this.#saved?.claim().catch((error) => {
      this.#saved = undefined;
      throw error;
    });
  }

  /** Takes a copy of the index, and gives the function that writes it, which need not run alone. */
  async save(token: string): Promise<() => Promise<void>> {
    this.#unsaved = 0;
    const ids = [...this.index.documents.slotOf.keys()];
    const provenance = await provenanceOf(this.context.storage, this.#kind, new Map(this.#cursor), ids);
    const saved: Saved = { provenance, snapshot: await snapshotOf(this.index) };
    // Serialising is a step of its own for the event loop.
    return () => setImmediate().then(() => this.#saved?.write(token, saved));
  }

  #remove(id: number): void {
    this.index.remove(id);
    this.held.remove(id);
  }

  async #load(scopes: ScopeRow[]): Promise<void> {
    const { storage } = this.context;
    this.#opened = true;
    const saved = mayBeSaved(this.context.limits, scopes) && (await this.#saved?.read<Saved>());
    if (!saved || !(await isCurrent(saved.provenance, storage, this.#kind, scopes))) return;
    this.index = await indexFrom(saved.snapshot, this.index.reading);
    this.#cursor = saved.provenance.cursor;
  }
}
