import type { Index } from "usearch";
import type { Native, VectorTable } from "./vector-table.js";

/** How many candidates a search may keep in view. The least that finds what a scan finds is used. */
const BREADTHS = [128, 512, 2048];
const TRIALS = 30;
const TRIAL_DEPTH = 10;
const WANTED_RECALL = 0.99;
/** So few are added on the spot, before a search. */
const SMALL_BACKLOG = 64;

export interface GraphState {
  waiting: Set<number>;
  /** Undefined while untried; 0 if the graph misses too many neighbours of these vectors to be used. */
  breadth?: number;
  /** Its size when it was tried. */
  triedAt: number;
}

/** An HNSW graph over the vectors of a table. It is built in small steps, while the table answers. */
export class VectorGraph {
  /** A removed vector stays in the graph's memory, and in its file, until another takes its place. */
  holdsRemoved = false;
  readonly state: GraphState;
  readonly #index: Index;

  constructor(
    native: Native,
    private readonly table: VectorTable,
    saved?: { path: string; state: GraphState },
  ) {
    this.#index = new native.Index(table.dimensions, native.MetricKind.Cos, native.ScalarKind.I8, 16, 128, BREADTHS[0]);
    this.state = saved?.state ?? { waiting: new Set(table.ids()), triedAt: 0 };
    if (!saved) return;
    this.#index.load(saved.path);
    this.holdsRemoved = true;
  }

  get bytes(): number {
    return this.#index.size() * (this.table.dimensions + 200);
  }

  get hasWork(): boolean {
    return this.state.waiting.size > SMALL_BACKLOG || this.table.size > 2 * this.state.triedAt;
  }

  put(id: number): void {
    this.remove(id);
    this.state.waiting.add(id);
  }

  remove(id: number): void {
    if (this.state.waiting.delete(id) || !this.#index.contains(BigInt(id))) return;
    this.#index.remove(BigInt(id));
    this.holdsRemoved = true;
  }

  /** Does what is left to do, yielding after every few milliseconds of it. */
  *build(): Generator<void> {
    for (const id of this.state.waiting) {
      this.#add(id);
      yield;
    }
    if (this.table.size > 2 * this.state.triedAt) yield* this.#chooseBreadth();
  }

  /** Undefined when the graph cannot be relied on for this search. */
  nearest(query: Int8Array, count: number): number[] | undefined {
    const { breadth, waiting } = this.state;
    if (!breadth || waiting.size > SMALL_BACKLOG || count > this.table.size / 100) return undefined;
    for (const id of waiting) this.#add(id);
    const ids = this.#search(query, count, breadth);
    return ids.length === count ? ids : undefined;
  }

  save(path: string): void {
    this.#index.save(path);
  }

  #add(id: number): void {
    this.#index.add(BigInt(id), this.table.codesOf(id), 1);
    this.state.waiting.delete(id);
  }

  #search(query: Int8Array, count: number, breadth: number): number[] {
    return Array.from(this.#index.search(query, Math.max(count, breadth), 1).keys.subarray(0, count), Number);
  }

  /** Vectors with little structure defeat any graph, so it is tried against the scan before it is trusted. */
  *#chooseBreadth(): Generator<void> {
    const ids = [...this.table.ids()];
    const found = BREADTHS.map(() => 0);
    for (let trial = 0; trial < TRIALS; trial++) {
      const query = this.table.codesOf(ids[Math.floor((trial * ids.length) / TRIALS)] ?? 0);
      const truth = this.table.nearest(query, TRIAL_DEPTH);
      for (const [place, breadth] of BREADTHS.entries()) {
        const seen = new Set(this.#search(query, 3 * TRIAL_DEPTH, breadth));
        found[place] = (found[place] ?? 0) + truth.filter((id) => seen.has(id)).length;
      }
      yield;
    }
    this.state.breadth = BREADTHS.find((_, place) => (found[place] ?? 0) >= WANTED_RECALL * TRIALS * TRIAL_DEPTH) ?? 0;
    this.state.triedAt = ids.length;
  }
}
