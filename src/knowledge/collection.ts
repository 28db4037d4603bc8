import { isUint8Array } from "node:util/types";
import type { StructuredToolInterface } from "@langchain/core/tools";
import { badRequest } from "../errors.js";
import type { Runtime } from "../memory/runtime.js";
import { KNOWLEDGE, labelId } from "../storage/namespaces.js";
import { compileFilter } from "../store/filter.js";
import { wholeNumber } from "../support/arguments.js";
import { pacer } from "../support/pacer.js";
import { traced } from "../telemetry.js";
import { checkExtent, checkMetadata, checkName } from "./checks.js";
import { type Chunking, checkChunking, settingsOf } from "./chunkers/index.js";
import type { Ingestion } from "./files/ingestion.js";
import { inGroups } from "./groups.js";
import { type CheckedReader, checkReaders } from "./own-readers.js";
import { digestOfLong } from "./records.js";
import { searchChunks } from "./search.js";
import { Shelf } from "./shelf.js";
import { knowledgeTools } from "./tools.js";
import type {
  Collection,
  CollectionInfo,
  CollectionOptions,
  DocumentInfo,
  IngestOptions,
  IngestReport,
  KnowledgeDocument,
  KnowledgeHit,
  KnowledgeSearchOptions,
  KnowledgeToolOptions,
} from "./types.js";
import { Mirror } from "./vector-store/mirror.js";
import { FUSION_DEPTH, withNearest } from "./vector-store/search.js";
import { Batch, ReadFault } from "./writing/batch.js";
import { sweepDrafts } from "./writing/edition.js";

const PAGE = 100;

export function openCollection(runtime: Runtime, name: string, options: CollectionOptions = {}): Collection {
  return new StoredCollection(runtime, name, options);
}

/** The collections that hold a document, by name. */
export async function listCollections(runtime: Runtime): Promise<CollectionInfo[]> {
  const collections: CollectionInfo[] = [];
  for (const namespace of await runtime.items.namespaces(KNOWLEDGE)) {
    const [label, part] = namespace.slice(KNOWLEDGE.length);
    if (label === undefined || part !== "documents") continue;
    const name = labelId(label);
    const shelf = new Shelf(runtime, name);
    collections.push({
      name,
      documents: await runtime.items.count(shelf.documents),
      chunks: await shelf.countChunks(),
    });
  }
  return collections;
}

async function checkDocument(document: KnowledgeDocument, index: number): Promise<Required<KnowledgeDocument>> {
  if (typeof document?.text !== "string") throw badRequest(`documents[${index}].text must be a string.`);
  checkExtent(document.text.length);
  const metadata = checkMetadata(document.metadata);
  const id = checkName(
    `documents[${index}].id`,
    document.id ?? (await digestOfLong(document.text, JSON.stringify(metadata))),
  );
  return { id, text: document.text, metadata };
}

class StoredCollection implements Collection {
  readonly #runtime: Runtime;
  readonly #shelf: Shelf;
  readonly #chunking: Chunking;
  readonly #readers: CheckedReader[];
  readonly #description?: string;
  readonly #mirror?: Mirror;

  constructor(
    runtime: Runtime,
    readonly name: string,
    { description, chunking, readers, vectorStore }: CollectionOptions,
  ) {
    this.#runtime = runtime;
    this.#shelf = new Shelf(runtime, name);
    this.#chunking = checkChunking(chunking, runtime.embeddings !== undefined);
    this.#readers = checkReaders(readers);
    this.#description = description;
    this.#mirror = vectorStore && Mirror.of(this.#shelf, vectorStore);
  }

  add(documents: readonly KnowledgeDocument[], { signal }: { signal?: AbortSignal } = {}): Promise<string[]> {
    return traced("knowledge.add", {}, async () => {
      if (!Array.isArray(documents)) throw badRequest("add takes an array of { id, text, metadata }.");
      const { embeddings, warn } = this.#runtime;
      const pace = pacer();
      const checked: Required<KnowledgeDocument>[] = [];
      for (const [index, document] of documents.entries()) {
        checked.push(await checkDocument(document, index));
        await pace();
      }
      const { slicesOf } = await import("./reading.js");
      await this.#mirror?.catchUp(signal);
      const batch = this.#batch(signal);
      const noted = new Set<string>();
      // Of two with one id, the later stands.
      const latest = new Map(checked.map((document) => [document.id, document]));
      for await (const group of inGroups(latest.values(), PAGE)) {
        const stored = await this.#shelf.find(group.map(({ id }) => id));
        for (const [index, { id, text, metadata }] of group.entries()) {
          await pace();
          const digest = await digestOfLong(text, JSON.stringify(metadata), settingsOf(this.#chunking));
          if (stored[index]?.value.digest === digest) continue;
          const { notes } = await batch
            .put({ id, metadata, digest }, slicesOf(id, text, { chunking: this.#chunking, embeddings, signal }))
            .catch((fault) => Promise.reject(fault instanceof ReadFault ? fault.error : fault));
          for (const note of notes) noted.add(note);
        }
      }
      await batch.flush();
      for (const note of noted) warn({ code: "not_supported", message: `In a document that was added: ${note}` });
      return checked.map(({ id }) => id);
    });
  }

  ingest(path: string, options: IngestOptions = {}): Promise<IngestReport> {
    return traced("knowledge.ingest", {}, async () =>
      (await this.#ingestion(options)).path(checkName("The path", path)),
    );
  }

  upload(name: string, bytes: Uint8Array, options: IngestOptions = {}): Promise<IngestReport> {
    return traced("knowledge.upload", {}, async () => {
      if (!isUint8Array(bytes)) throw badRequest("upload takes a Buffer or a Uint8Array.");
      return (await this.#ingestion(options)).upload(checkName("The file's name", name), bytes);
    });
  }

  search(query: string, { limit = 10, filter, signal }: KnowledgeSearchOptions = {}): Promise<KnowledgeHit[]> {
    return traced("knowledge.search", {}, async () => {
      if (typeof query !== "string") throw badRequest("The query must be a string.");
      const matches = filter && compileFilter(filter);
      if (wholeNumber("limit", limit, 0) === 0) return [];
      const depth = this.#mirror ? Math.max(limit, FUSION_DEPTH) : limit;
      const hits = await searchChunks(this.#shelf, { query, limit: depth, matches, signal });
      return this.#mirror ? withNearest(this.#mirror, hits, { query, limit, matches, signal }) : hits;
    });
  }

  async list({ limit = PAGE, cursor }: { limit?: number; cursor?: string } = {}): ReturnType<Collection["list"]> {
    wholeNumber("limit", limit, 1);
    if (cursor !== undefined && !/^\d{1,15}$/.test(cursor)) throw badRequest("The cursor is not one that list gave.");
    const documents: DocumentInfo[] = [];
    let afterId = cursor === undefined ? undefined : Number(cursor);
    for await (const { id, value, updatedAt } of this.#shelf.scan({ afterId, pageSize: Math.min(limit + 1, 1000) })) {
      if (documents.length === limit) return { documents, cursor: String(afterId) };
      documents.push({ id: value.id, metadata: value.metadata, chunks: value.chunks, updatedAt: new Date(updatedAt) });
      afterId = id;
    }
    return { documents };
  }

  async delete(ids: string | readonly string[]): Promise<number> {
    const distinct = new Set([ids].flat().map((id) => checkName("A document's id", id)));
    let deleted = 0;
    for await (const group of inGroups(distinct, PAGE))
      deleted += await this.#batch().commit(group.map((id) => ({ id })));
    return deleted;
  }

  async clear(): Promise<number> {
    let deleted = 0;
    for await (const group of inGroups(this.#shelf.scan(), PAGE)) {
      deleted += await this.delete(group.map(({ value }) => value.id));
    }
    await sweepDrafts(this.#shelf);
    await this.#runtime.search.forget(this.#shelf.chunks);
    return deleted;
  }

  tools(options?: KnowledgeToolOptions): StructuredToolInterface[] {
    return knowledgeTools(this, { description: this.#description, warn: this.#runtime.warn }, options);
  }

  async #ingestion(options: IngestOptions): Promise<Ingestion> {
    const { Ingestion } = await import("./files/ingestion.js");
    await this.#mirror?.catchUp(options.signal);
    const collection = { chunking: this.#chunking, readers: this.#readers };
    return new Ingestion(this.#shelf, this.#batch(options.signal), collection, options);
  }

  #batch(signal?: AbortSignal): Batch {
    return new Batch(this.#shelf, this.#mirror, signal);
  }
}
