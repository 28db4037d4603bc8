import { setTimeout } from "node:timers/promises";
import type { StoredItem } from "../../storage/items.js";
import type { ScopeRow } from "../../storage/port/index.js";
import { allScopes } from "../../storage/scope-pages.js";
import { Turns } from "../../storage/turns.js";
import type { Embedding } from "../embedding/embedding-model.js";
import type { KeywordIndex } from "../keywords/keyword-index.js";
import type { Native } from "../vectors/vector-table.js";
import type { IndexContext } from "./context.js";
import type { FollowedKeywords } from "./followed-keywords.js";
import { FollowedVectors } from "./followed-vectors.js";

const BUILD_SLICE_MS = 10;
/** Where the database searches vectors, so few are quicker fetched than sought. */
const MAX_FETCHED_VECTORS = 500;

/** The ids of at least the `count` closest vectors. `among` says that no others are of use. */
export type Nearest = (count: number, among?: Set<number>) => Promise<number[]>;

/** Upkeep does not keep the process alive by itself, so whoever waits for it must. */
export function keepingAlive<T>(upkeep: Promise<T>): Promise<T> {
  const timer = setInterval(() => undefined, 60_000);
  return upkeep.finally(() => clearInterval(timer));
}

/** Everything that is held in memory for one prefix. The database is the truth: each use first catches up with it. */
export class PrefixIndex {
  /** No item with a lower id lacks a vector. */
  unembeddedFrom = Number.POSITIVE_INFINITY;
  #vectors: FollowedVectors | undefined;
  #scopes: ScopeRow[] = [];
  #mark: string | undefined;
  #stopped = false;
  #forgotten = false;
  #upkeep: Promise<void> | undefined;
  readonly #turns = new Turns();

  constructor(
    readonly namespace: string,
    private readonly context: IndexContext,
    private readonly keywords: FollowedKeywords,
    private readonly clock: () => Date,
  ) {}

  get bytes(): number {
    const parts = [this.keywords.index, this.keywords.held, this.#vectors];
    return parts.reduce((sum, part) => sum + (part?.bytes ?? 0), 200 * this.#scopes.length);
  }

  /** Runs `work` alone on indexes that are up to date. With `query`, the vectors of its model are too. */
  use<T>(
    query: { embedding: Embedding; native: Native | undefined } | undefined,
    work: (keywords: KeywordIndex, nearest: Nearest) => Promise<T>,
  ): Promise<T> {
    return this.#alone(async () => {
      const { storage } = this.context;
      if (!query) {
        await this.#catchUp();
        return work(this.keywords.index, async () => []);
      }
      const { model, vector } = query.embedding;
      if (!storage.nearest && this.#vectors?.model !== model) {
        this.#vectors = new FollowedVectors(this.context, model, vector.length, query.native);
        this.#mark = undefined;
      }
      await this.#catchUp();
      for (const id of this.keywords.takeChanged()) {
        if (id < this.unembeddedFrom && !this.#vectors?.table.has(id)) this.unembeddedFrom = id;
      }
      return work(this.keywords.index, async (limit, among) => {
        if (this.#vectors) return this.#vectors.nearest(vector, limit, among);
        if (among && among.size <= MAX_FETCHED_VECTORS) return [...among];
        const rows = await storage.nearest?.({ scopeIds: this.#scopes.map(({ id }) => id), model, vector, limit });
        return rows?.map((row) => row.itemId) ?? [];
      });
    });
  }

  /** The items that pass a filter, if that is quickly known and they are few. See `HeldItems`. */
  passing(filter: (item: StoredItem) => boolean, wasted: number): Promise<Set<number> | undefined> {
    return this.#alone(async () => {
      const { slotOf } = this.keywords.index.documents;
      const ids = await this.keywords.held.passing(filter, slotOf, wasted);
      return ids && ids.size <= slotOf.size / 4 ? ids : undefined;
    });
  }

  /** Builds the graph and saves files, if either is due, between queries. */
  upkeep(): Promise<void> {
    const due = this.keywords.wantsSaving || this.#vectors?.wantsSaving || this.#vectors?.wantsGraph;
    if (due && !this.#stopped) {
      this.#upkeep ??= this.#keepUp().finally(() => {
        this.#upkeep = undefined;
      });
    }
    return this.#upkeep ?? Promise.resolve();
  }

  /** Stops building; what is due is still saved, unless it was forgotten. */
  async stop({ forgotten }: { forgotten: boolean }): Promise<void> {
    this.#stopped = true;
    this.#forgotten ||= forgotten;
    if (this.#upkeep) await keepingAlive(this.#upkeep).catch(() => undefined);
  }

  #alone<T>(work: () => Promise<T>): Promise<T> {
    return this.#turns.run("", work);
  }

  async #catchUp(): Promise<void> {
    const { storage } = this.context;
    const mark = await storage.changeMark?.();
    if (mark === undefined || mark !== this.#mark) {
      this.#scopes = await allScopes(storage, this.namespace);
      await this.keywords.catchUp(this.#scopes);
      const { slotOf, columns } = this.keywords.index.documents;
      await this.#vectors?.catchUp(this.#scopes, (id, scopeIds) => {
        const slot = slotOf.get(id);
        return slot === undefined || scopeIds.has(columns.scopeId[slot] ?? 0);
      });
      this.#mark = mark;
    }
    await this.keywords.settle(this.clock().getTime());
  }

  async #keepUp(): Promise<void> {
    // The query that called for this is answered first.
    await setTimeout();
    const folder = await this.#save();
    const vectors = this.#vectors;
    if (!vectors?.wantsGraph) return;
    const steps = vectors.buildGraph(folder);
    const slice = async (): Promise<boolean> => {
      for (const end = performance.now() + BUILD_SLICE_MS; performance.now() < end; )
        if (steps.next().done) return false;
      return true;
    };
    // A program that has nothing else to do may end: the graph only makes later searches faster.
    while (!this.#stopped && vectors === this.#vectors && (await this.#alone(slice)))
      await setTimeout(1, undefined, { ref: false });
    await this.#save();
  }

  /** Returns the folder, which was claimed before the indexes last caught up. */
  async #save(): Promise<string | undefined> {
    if (this.#forgotten) return undefined;
    const [token, folder] = await Promise.all([
      this.keywords.wantsSaving ? this.keywords.claim() : undefined,
      this.#vectors &&
        this.context.files?.claim().catch((error) => {
          // Without files, the graph is still worth building.
          this.context.files = undefined;
          throw error;
        }),
    ]);
    const write = await this.#alone(async () => {
      await this.#catchUp();
      if (folder && this.#vectors?.wantsSaving) await this.#vectors.save(folder);
      return token === undefined ? undefined : this.keywords.save(token);
    });
    await write?.();
    return folder;
  }
}
