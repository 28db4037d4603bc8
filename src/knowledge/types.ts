import type { StructuredToolInterface } from "@langchain/core/tools";
import type { VectorStoreInterface } from "@langchain/core/vectorstores";
import type { ErrorCode } from "../errors.js";

export type Metadata = Record<string, unknown>;

export interface ChunkingOptions {
  /** "structure" (the default) follows headings and paragraphs. "semantic" also cuts where the topic changes. */
  strategy?: "structure" | "semantic";
  /** The longest chunk, in characters. Default 2,000. */
  maxLength?: number;
  /** Semantic: cut where the distance between neighbouring passages is above this percentile. Default 90. */
  percentile?: number;
}

export interface CollectionOptions {
  /** What the collection holds, as its tools tell the model. */
  description?: string;
  chunking?: ChunkingOptions;
  /** Holds the vectors. Text and keyword search stay in the memory's own storage. */
  vectorStore?: Pick<VectorStoreInterface, "addDocuments" | "similaritySearchWithScore" | "delete">;
}

export interface KnowledgeDocument {
  /** Adding an id again replaces that document. Default: derived from the text and metadata. */
  id?: string;
  text: string;
  metadata?: Metadata;
}

export interface DocumentInfo {
  id: string;
  metadata: Metadata;
  chunks: number;
  updatedAt: Date;
}

export interface KnowledgeHit {
  /** Of the chunk. */
  id: string;
  documentId: string;
  text: string;
  /** In (0, 1]; higher is better. */
  score: number;
  /** The document's metadata, and whichever of `path`, `format`, `heading`, `page` and `row` apply. */
  metadata: Metadata;
  /** Where the text is from, ready to show: "manual.pdf, page 3". */
  source: string;
  /** What each signal added to the score. */
  signals: Record<string, number>;
}

export interface KnowledgeSearchOptions {
  /** Default 10. */
  limit?: number;
  /** On a hit's metadata, with the operators of `store.search`. Applied before the top hits are taken. */
  filter?: Metadata;
  signal?: AbortSignal;
}

export interface IngestProgress {
  /** Files finished, this one included. */
  done: number;
  total: number;
  path: string;
}

export interface IngestOptions {
  /** Given to every document. */
  metadata?: Metadata;
  /** Drops the documents of files under the path that no longer exist. */
  prune?: boolean;
  /** The code page of text files that are not Unicode. Default: guessed, with a note in the report. */
  encoding?: string;
  /** Default 100 MiB. */
  maxFileBytes?: number;
  onProgress?: (progress: IngestProgress) => void;
  signal?: AbortSignal;
}

export interface IngestReport {
  added: number;
  updated: number;
  unchanged: number;
  removed: number;
  /** Of the files that were added or updated. */
  chunks: number;
  /** Files that could not be read. An earlier version of such a file stays. */
  skipped: { path: string; code: ErrorCode; reason: string }[];
  /** Files that were read, with something that the user should know. */
  notes: { path: string; note: string }[];
}

export interface KnowledgeToolOptions {
  /** Adds `<name>_upsert`. */
  writable?: boolean;
  /** Stands for the collection's name in the tools' names and descriptions. */
  name?: string;
  /** Confines every search, whatever the model asks. */
  filter?: Metadata;
}

export interface Collection {
  readonly name: string;
  /** Adds or replaces documents, each atomically, and returns their ids. Text is read as Markdown. */
  add(documents: readonly KnowledgeDocument[], options?: { signal?: AbortSignal }): Promise<string[]>;
  /** Reads a file, or all under a folder. A document's id is its file's absolute path. */
  ingest(path: string, options?: IngestOptions): Promise<IngestReport>;
  /** Reads a file's bytes. `name` is the document's id and picks the format; it is never opened as a path. */
  upload(name: string, bytes: Uint8Array, options?: Omit<IngestOptions, "prune">): Promise<IngestReport>;
  search(query: string, options?: KnowledgeSearchOptions): Promise<KnowledgeHit[]>;
  /** Documents in the order of their first addition. `cursor` is there while more follow. */
  list(options?: { limit?: number; cursor?: string }): Promise<{ documents: DocumentInfo[]; cursor?: string }>;
  /** Returns how many of these documents there were. */
  delete(ids: string | readonly string[]): Promise<number>;
  /** Deletes every document and returns how many. */
  clear(): Promise<number>;
  /** `<name>_search` and, if writable, `<name>_upsert`. */
  tools(options?: KnowledgeToolOptions): StructuredToolInterface[];
}

export interface CollectionInfo {
  name: string;
  documents: number;
  chunks: number;
}
