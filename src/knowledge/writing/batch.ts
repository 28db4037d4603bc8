import { pacer } from "../../support/pacer.js";
import { MIB, tooLarge } from "../checks.js";
import {
  type ChunkRecord,
  chunkRecord,
  type DocumentRecord,
  digestOf,
  MOST_AT_ONCE,
  type Revision,
} from "../records.js";
import type { Shelf } from "../shelf.js";
import type { Mirror } from "../vector-store/mirror.js";
import type { Outcome, Slice } from "../worker/job.js";
import { commit } from "./commit.js";
import { writeEdition } from "./edition.js";

const BATCH_DOCUMENTS = 100;
const BATCH_MS = 2000;
/** An id and metadata of ordinary size may be repeated on any number of chunks. */
const ORDINARY_BYTES = 1024;
const MAX_REPEATED_BYTES = 256 * MIB;

export interface NewDocument extends Omit<DocumentRecord, "chunks"> {
  /** Searched with each chunk. */
  title?: string;
}

export interface Written {
  chunks: number;
  notes: string[];
}

/** What kept a document from being read. Anything else that `put` throws is the storage's fault. */
export class ReadFault {
  constructor(readonly error: unknown) {}
}

/** Groups small documents into one transaction. The bounds cap memory, pauses and what an interruption can cost. */
export class Batch {
  #revisions = new Map<string, Revision>();
  #chunks = 0;
  #started = 0;
  readonly #pace = pacer();

  constructor(
    private readonly shelf: Shelf,
    private readonly mirror: Mirror | undefined,
    private readonly signal?: AbortSignal,
  ) {}

  /** Takes a document as it is read. A short one joins the batch, and a long one is written at once. */
  async put({ title, ...document }: NewDocument, slices: AsyncGenerator<Slice>): Promise<Written> {
    const { id, metadata } = document;
    const excess = JSON.stringify([id, metadata]).length - ORDINARY_BYTES;
    let outcome: Outcome | undefined;
    let chunks = 0;
    const next = async (): Promise<ChunkRecord[]> => {
      try {
        const slice: Slice = (await slices.next()).value;
        outcome = slice.outcome;
        if (excess * (chunks + slice.chunks.length) > MAX_REPEATED_BYTES) {
          throw tooLarge(
            `The id and metadata, repeated on each chunk, pass the limit of ${MAX_REPEATED_BYTES / MIB} MiB.`,
          );
        }
        return slice.chunks.map((chunk) => chunkRecord({ id, metadata, title }, chunk, chunks++));
      } catch (error) {
        throw new ReadFault(error);
      }
    };
    // After the embedder failed, the record matches no file, so that the document is cut again next time.
    const record = (): DocumentRecord =>
      outcome?.embedderFailure
        ? { ...document, chunks, digest: digestOf(document.digest), stamp: document.stamp && null }
        : { ...document, chunks };

    try {
      const first = await next();
      if (outcome) {
        await this.push({ id, record: record(), content: first });
      } else {
        const all = async function* (): AsyncGenerator<ChunkRecord[]> {
          for (yield first; !outcome; ) yield await next();
        };
        await this.flush();
        await writeEdition(this.shelf, id, all(), record, this.signal);
        await this.mirror?.follow([id], this.signal);
      }
    } finally {
      await slices.return(undefined);
    }
    const { notes, embedderFailure: code } = outcome as Outcome;
    if (code)
      this.shelf.runtime.warn({ code, message: "The embedder failed, so a document was cut by structure alone." });
    return { chunks, notes };
  }

  async push(revision: Revision): Promise<void> {
    if (this.#revisions.size === 0) this.#started = performance.now();
    this.#revisions.set(revision.id, revision);
    this.#chunks += revision.content?.length ?? 0;
    const full = this.#revisions.size >= BATCH_DOCUMENTS || this.#chunks >= MOST_AT_ONCE;
    if (full || performance.now() - this.#started > BATCH_MS) await this.flush();
    await this.#pace();
  }

  async flush(): Promise<void> {
    const revisions = [...this.#revisions.values()];
    this.#revisions = new Map();
    this.#chunks = 0;
    if (revisions.length > 0) await this.commit(revisions);
  }

  /** Returns how many of the documents existed. */
  async commit(revisions: Revision[]): Promise<number> {
    const existed = await commit(this.shelf, revisions, this.signal);
    await this.mirror?.follow(
      revisions.map(({ id }) => id),
      this.signal,
    );
    return existed;
  }
}
