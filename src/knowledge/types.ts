import type { StructuredToolInterface } from "@langchain/core/tools";
import type { VectorStoreInterface } from "@langchain/core/vectorstores";
import type { ErrorCode } from "../errors.js";
import type { Section } from "./readers/types.js";

export type Metadata = Record<string, unknown>;

export interface ChunkingOptions {
  /** "structure" (the default) follows headings and paragraphs. "semantic" also cuts where the topic changes. */
  strategy?: "structure" | "semantic";
  /** The longest chunk, in characters. Default 2,000. */
  maxLength?: number;
  /** Semantic: cut where the distance between neighbouring passages is above this percentile. Default 90. */
  percentile?: number;
}

/** A part of a file that no chunk reaches beyond. Its page, slide, sheet or row goes into the citation. */
export type FileSection = Section;

/** What a reader of your own is given. */
export interface FileToRead {
  /** The file's path, the upload's name or the attachment's name. */
  name: string;
  bytes: Uint8Array;
  /** For a fallback: the pages, from 1, that the built-in reader could not read. If absent, read the whole file. */
  pages?: number[];
  /** Adds a sentence to the report's `notes`. */
  note(message: string): void;
  signal?: AbortSignal;
}

/**
 * A reader of your own. It runs in your thread, with no cap on time or memory.
 *
 * @example
 * declare function recognize(picture: Uint8Array): Promise<string>;
 * const ocr: KnowledgeReader = { name: "ocr", extensions: ["png", "jpg"], read: ({ bytes }) => recognize(bytes) };
 * await memory.knowledge("scans", { readers: [ocr] }).ingest("./scans");
 */
export interface KnowledgeReader {
  /** The `format` in the metadata of the files that it reads in place of a built-in reader. */
  name: string;
  /** Such as "png", in any case. The reader replaces the built-in one for these, unless it is a fallback. */
  extensions: readonly string[];
  /** Change it to have this reader's files read again at the next ingest. */
  version?: string | number;
  /** Takes only the files and pages that the built-in reader could not read. */
  fallback?: boolean;
  /** Returns Markdown, or sections. If it throws, the file is listed in `skipped`. */
  read(file: FileToRead): string | readonly FileSection[] | Promise<string | readonly FileSection[]>;
}

export interface CollectionOptions {
  /** What the collection holds, as its tools tell the model. */
  description?: string;
  chunking?: ChunkingOptions;
  /** Readers of your own. The first that names a file's extension is used. */
  readers?: readonly KnowledgeReader[];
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
  /** The document's metadata, with `path`, `format`, `heading` and the place in the file, such as `page` or `row`. */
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
  /** The time that reading one file may take, not counting writing and embedding. Default two minutes. */
  readTimeoutMs?: number;
  /** The memory that reading one file may take. Default 1 GiB. */
  maxReadBytes?: number;
  /** Also ingests files that look like credentials, such as private keys and lists of passwords. */
  allowCredentials?: boolean;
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
  /**
   * Adds or replaces documents, each atomically, and returns their ids. Text is read as Markdown.
   *
   * @example
   * await collection.add([{ id: "leave", text: "Everyone has 30 days of holiday." }]);
   */
  add(documents: readonly KnowledgeDocument[], options?: { signal?: AbortSignal }): Promise<string[]>;
  /**
   * Reads a file, or all under a folder. A document's id is its file's absolute path.
   *
   * @example
   * const { skipped, notes } = await collection.ingest("./handbook", { prune: true });
   */
  ingest(path: string, options?: IngestOptions): Promise<IngestReport>;
  /**
   * Reads a file's bytes. `name` is the document's id and picks the format; it is never opened as a path.
   *
   * @example
   * await collection.upload("prices.csv", Buffer.from("product,price\nHoney,9"));
   */
  upload(name: string, bytes: Uint8Array, options?: Omit<IngestOptions, "prune">): Promise<IngestReport>;
  /**
   * The chunks that match best, each with its citation.
   *
   * @example
   * const hits = await collection.search("holiday", { limit: 3, filter: { format: "pdf" } });
   */
  search(query: string, options?: KnowledgeSearchOptions): Promise<KnowledgeHit[]>;
  /**
   * Documents in the order of their first addition. `cursor` is there while more follow.
   *
   * @example
   * const { documents, cursor } = await collection.list({ limit: 50 });
   */
  list(options?: { limit?: number; cursor?: string }): Promise<{ documents: DocumentInfo[]; cursor?: string }>;
  /**
   * Returns how many of these documents there were.
   *
   * @example
   * await collection.delete(["leave", "prices.csv"]);
   */
  delete(ids: string | readonly string[]): Promise<number>;
  /**
   * Deletes every document and returns how many.
   *
   * @example
   * const deleted = await collection.clear();
   */
  clear(): Promise<number>;
  /**
   * `<name>_search` and, if writable, `<name>_upsert`.
   *
   * @example
   * const [search, upsert] = collection.tools({ writable: true });
   */
  tools(options?: KnowledgeToolOptions): StructuredToolInterface[];
}

export interface CollectionInfo {
  name: string;
  documents: number;
  chunks: number;
}
