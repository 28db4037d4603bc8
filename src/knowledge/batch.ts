import type { Revision } from "./shelf.js";

const BATCH_DOCUMENTS = 100;
const BATCH_CHUNKS = 500;
const BATCH_MS = 2000;

/** Groups small documents into one transaction. The bounds cap both memory and what an interruption can cost. */
export class Batch {
  #revisions = new Map<string, Revision>();
  #chunks = 0;
  #started = 0;

  constructor(private readonly commit: (revisions: Revision[]) => Promise<unknown>) {}

  async push(revision: Revision): Promise<void> {
    if (this.#revisions.size === 0) this.#started = performance.now();
    this.#revisions.set(revision.id, revision);
    this.#chunks += revision.content?.length ?? 0;
    const full = this.#revisions.size >= BATCH_DOCUMENTS || this.#chunks >= BATCH_CHUNKS;
    if (full || performance.now() - this.#started > BATCH_MS) await this.flush();
  }

  async flush(): Promise<void> {
    const revisions = [...this.#revisions.values()];
    this.#revisions = new Map();
    this.#chunks = 0;
    if (revisions.length > 0) await this.commit(revisions);
  }
}

export async function* inGroups<T>(source: Iterable<T> | AsyncIterable<T>, size: number): AsyncGenerator<T[]> {
  let group: T[] = [];
  for await (const element of source) {
    if (group.push(element) < size) continue;
    yield group;
    group = [];
  }
  if (group.length > 0) yield group;
}
