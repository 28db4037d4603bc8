import { join } from "node:path";
import type { ScopeRow, VectorRow } from "../../storage/port/index.js";
import { quantize } from "../vectors/quantize.js";
import { type GraphState, VectorGraph } from "../vectors/vector-graph.js";
import { type Native, type TableSnapshot, VectorTable } from "../vectors/vector-table.js";
import { type Cursor, follow } from "./change-feed.js";
import { type IndexContext, isWorthSaving, mayBeSaved } from "./context.js";
import { fileChecksum, publish, readData, writeData } from "./index-files.js";
import { isCurrent, type Provenance, provenanceOf } from "./provenance.js";

const TABLE_FILE = "vectors";
const GRAPH_FILE = "vectors.usearch";

interface Saved {
  provenance: Provenance;
  table: TableSnapshot;
  graph?: { checksum: number; state: GraphState };
}

/** The vectors of one model, kept in step with the database. Its owner makes one call at a time. */
export class FollowedVectors {
  table: VectorTable;
  graph: VectorGraph | undefined;
  #cursor: Cursor = new Map();
  #unsaved = 0;
  #opened = false;
  /** The folder that had been claimed when the graph began. */
  #graphFolder: string | undefined;

  constructor(
    private readonly context: IndexContext,
    readonly model: string,
    dimensions: number,
    private readonly native: Native | undefined,
  ) {
    this.table = new VectorTable(dimensions, native);
  }

  get bytes(): number {
    return this.table.bytes + (this.graph?.bytes ?? 0);
  }

  get wantsGraph(): boolean {
    return this.graph?.hasWork ?? (this.native !== undefined && this.table.size >= this.context.limits.graphFrom);
  }

  get wantsSaving(): boolean {
    return this.context.files !== undefined && isWorthSaving(this.context.limits, this.#unsaved, this.table.size);
  }

  /** `isGone` tells of an item whether it lies in one of the given scopes, or in none that is left. */
  async catchUp(scopes: ScopeRow[], isGone: (id: number, scopeIds: Set<number>) => boolean): Promise<void> {
    const { storage } = this.context;
    if (!this.#opened) await this.#load(scopes);
    this.#unsaved += await follow<VectorRow>(storage, scopes, this.#cursor, {
      read: (scopeId, after, limit) => storage.vectorChanges(scopeId, after, limit),
      apply: (rows) => {
        for (const { itemId, model, vector } of rows) {
          if (model === this.model) this.#put(itemId, vector);
          else this.#remove(itemId);
        }
      },
      remove: (id) => this.#remove(id),
      clear: (scopeIds) => {
        for (const id of [...this.table.ids()]) if (isGone(id, scopeIds)) this.#remove(id);
      },
    });
  }

  /** In no particular order. */
  nearest(vector: Float32Array, count: number, among?: Set<number>): number[] {
    const query = quantize(vector, new Int8Array(vector.length));
    if (among) return this.table.only(among).nearest(query, count);
    return this.graph?.nearest(query, count) ?? this.table.nearest(query, count);
  }

  /** Steps towards a complete graph. Other calls may come between them. */
  *buildGraph(folder: string | undefined): Generator<void> {
    if (!this.native) return;
    if (!this.graph) [this.graph, this.#graphFolder] = [new VectorGraph(this.native, this.table), folder];
    for (const _ of this.graph.build()) {
      this.#unsaved++;
      yield;
    }
  }

  async save(folder: string): Promise<void> {
    const { graph, table } = this;
    this.#unsaved = 0;
    const saved: Saved = {
      provenance: await provenanceOf(this.context.storage, this.model, this.#cursor, [...table.ids()]),
      table: table.snapshot(),
    };
    // A new folder means that something was forgotten, and it may be among the removed vectors.
    if (graph && (folder === this.#graphFolder || !graph.holdsRemoved)) {
      this.#graphFolder = folder;
      const checksum = await publish(join(folder, GRAPH_FILE), (path) => {
        graph.save(path);
        return fileChecksum(path);
      });
      saved.graph = { checksum, state: graph.state };
    }
    await writeData(join(folder, TABLE_FILE), saved);
  }

  #put(id: number, vector: Float32Array): void {
    this.table.put(id, vector);
    this.graph?.put(id);
  }

  #remove(id: number): void {
    this.table.remove(id);
    this.graph?.remove(id);
  }

  async #load(scopes: ScopeRow[]): Promise<void> {
    const { storage } = this.context;
    this.#opened = true;
    const folder = mayBeSaved(this.context.limits, scopes) ? await this.context.files?.find() : undefined;
    const saved = folder && (await readData<Saved>(join(folder, TABLE_FILE)));
    if (!saved || !(await isCurrent(saved.provenance, storage, this.model, scopes))) return;
    this.table = new VectorTable(this.table.dimensions, this.native, saved.table);
    this.#cursor = saved.provenance.cursor;
    if (!saved.graph || !this.native) return;
    const path = join(folder, GRAPH_FILE);
    try {
      // The native loader trusts its file, so a damaged one must not reach it.
      if ((await fileChecksum(path)) !== saved.graph.checksum) return;
      this.graph = new VectorGraph(this.native, this.table, { path, state: saved.graph.state });
      this.#graphFolder = folder;
    } catch {
      // It is built again from the table.
    }
  }
}
