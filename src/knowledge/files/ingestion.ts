import { createReadStream, type Stats } from "node:fs";
import { open, readFile, realpath, stat } from "node:fs/promises";
import { parse } from "node:path";
import { badRequest, MnemographError, throwIfAborted } from "../../errors.js";
import { refuseLiveDatabaseFile } from "../../storage/live-files.js";
import { wholeNumber } from "../../support/arguments.js";
import { expandHome } from "../../support/home-path.js";
import { checkMetadata, MIB, tooLarge } from "../checks.js";
import { type Chunking, settingsOf } from "../chunkers/index.js";
import { inGroups } from "../groups.js";
import type { CheckedReader } from "../own-readers.js";
import { ALL_VERSIONS, extensionOf, FORMATS, formatOf, HEAD_BYTES, versionOf } from "../readers/formats.js";
import { CREDENTIALS } from "../readers/read-file.js";
import { type ReadingOptions, slicesOf } from "../reading.js";
import { type DocumentRecord, digestOf, digestOfLong } from "../records.js";
import type { Shelf } from "../shelf.js";
import type { IngestOptions, IngestReport, Metadata } from "../types.js";
import { type Batch, type NewDocument, ReadFault } from "../writing/batch.js";
import { sweepDrafts } from "../writing/edition.js";
import { type Entry, fileError, isWithin, walk } from "./walk.js";

const LOOKUP_GROUP = 100;
/** File times move in ticks, so a file this fresh could change again and keep its times. */
const CLOCK_TICK_MS = 20;
/** A larger file is never held by this thread. */
const HELD_BYTES = MIB;
const LEAST_READ_BYTES = 128 * MIB;

interface OpenedFile {
  document: NewDocument;
  content: Uint8Array | { path: string };
}

/** One run of `ingest` or `upload`. What it has committed is what lets a later run resume. */
export class Ingestion {
  readonly #report: IngestReport = {
    added: 0,
    updated: 0,
    unchanged: 0,
    removed: 0,
    chunks: 0,
    skipped: [],
    notes: [],
  };
  readonly #metadata: Metadata;
  readonly #maxBytes: number;
  readonly #reading: ReadingOptions;
  readonly #settings: string;
  /** With every reader's version, since a file's format is not known until it is opened. */
  readonly #stampSettings: string;

  constructor(
    private readonly shelf: Shelf,
    private readonly batch: Batch,
    private readonly collection: { chunking: Chunking; readers: CheckedReader[] },
    private readonly options: IngestOptions,
  ) {
    const { encoding, allowCredentials, readTimeoutMs, maxReadBytes, signal } = options;
    if (readTimeoutMs !== undefined) wholeNumber("readTimeoutMs", readTimeoutMs, 1);
    if (maxReadBytes !== undefined) wholeNumber("maxReadBytes", maxReadBytes, LEAST_READ_BYTES);
    this.#metadata = checkMetadata(options.metadata);
    this.#maxBytes = wholeNumber("maxFileBytes", options.maxFileBytes ?? 100 * MIB, 1);
    const { embeddings } = shelf.runtime;
    this.#reading = { ...collection, embeddings, encoding, allowCredentials, readTimeoutMs, maxReadBytes, signal };
    this.#settings = JSON.stringify([this.#metadata, settingsOf(collection.chunking), encoding, !!allowCredentials]);
    this.#stampSettings = digestOf(this.#settings, ALL_VERSIONS, JSON.stringify(collection.readers));
  }

  async path(given: string): Promise<IngestReport> {
    await this.#begin();
    let root: string;
    let isFolder: boolean;
    try {
      root = await realpath(expandHome(given));
      isFolder = (await stat(root)).isDirectory();
    } catch (error) {
      const { code, message } = fileError(error, given);
      throw new MnemographError(code, `${given}: ${message}`);
    }
    const entries = (): AsyncIterable<Entry> | Entry[] => (isFolder ? walk(root) : [{ path: root }]);

    let [done, total] = [0, 0];
    if (this.options.onProgress) {
      for await (const _ of entries()) {
        throwIfAborted(this.options.signal);
        total++;
      }
    }
    for await (const group of inGroups(entries(), LOOKUP_GROUP)) {
      const stored = await this.shelf.find(group.map(({ path }) => path));
      for (const [index, entry] of group.entries()) {
        const old = stored[index]?.value;
        await this.#attempt(entry.path, old, () => this.#fromDisk(entry, old));
        this.options.onProgress?.({ done: ++done, total: Math.max(done, total), path: entry.path });
      }
    }
    if (this.options.prune) await this.#prune(root);
    await this.batch.flush();
    return this.#report;
  }

  async upload(name: string, bytes: Uint8Array): Promise<IngestReport> {
    await this.#begin();
    this.options.onProgress?.({ done: 0, total: 1, path: name });
    const [stored] = await this.shelf.find([name]);
    await this.#attempt(name, stored?.value, async () => {
      this.#checkSize(bytes.length);
      return { document: await this.#describe(name, bytes, bytes), content: bytes };
    });
    await this.batch.flush();
    this.options.onProgress?.({ done: 1, total: 1, path: name });
    return this.#report;
  }

  async #begin(): Promise<void> {
    // Only the worker knows the encodings, and refuses any file if it is given an unknown one.
    if (this.options.encoding !== undefined)
      await slicesOf("", new Uint8Array(), { ...this.#reading, readers: [] }).next();
    await sweepDrafts(this.shelf);
  }

  /** A file's fault is reported and the run goes on. A fault of the storage ends the run. */
  async #attempt(
    path: string,
    old: DocumentRecord | undefined,
    open: () => Promise<OpenedFile | undefined>,
  ): Promise<void> {
    const report = this.#report;
    throwIfAborted(this.options.signal);
    try {
      const file = await open().catch((error) => Promise.reject(new ReadFault(error)));
      if (!file || file.document.digest === old?.digest) {
        report.unchanged++;
        if (file && old) await this.batch.push({ id: path, record: { ...old, stamp: file.document.stamp } });
        return;
      }
      const { chunks, notes } = await this.batch.put(file.document, slicesOf(path, file.content, this.#reading));
      for (const note of chunks === 0 ? [...notes, "It holds no text."] : notes) report.notes.push({ path, note });
      report[old ? "updated" : "added"]++;
      report.chunks += chunks;
    } catch (fault) {
      throwIfAborted(this.options.signal);
      if (!(fault instanceof ReadFault)) throw fault;
      const { code, message } = fileError(fault.error, path);
      report.skipped.push({ path, code, reason: message });
      if (old && message === CREDENTIALS) {
        await this.batch.push({ id: path });
        report.notes.push({ path, note: "What was ingested from it before was removed." });
        report.removed++;
      }
    }
  }

  /** Undefined for a file that need not be opened. */
  async #fromDisk({ path, error }: Entry, old?: DocumentRecord): Promise<OpenedFile | undefined> {
    if (error) throw error;
    const { signal } = this.options;
    const stats = await stat(path);
    refuseLiveDatabaseFile(path, "It");
    if (!stats.isFile()) throw badRequest("It is a pipe, a socket or a device, not a file.");
    const stamp = this.#stamp(stats);
    if (stamp && stamp === old?.stamp) return undefined;
    this.#checkSize(stats.size);
    if (stats.size <= HELD_BYTES) {
      const bytes = await readFile(path, { signal });
      return { document: { ...(await this.#describe(path, bytes, bytes)), stamp }, content: bytes };
    }
    const handle = await open(path);
    const { buffer } = await handle.read(Buffer.alloc(HEAD_BYTES)).finally(() => handle.close());
    const whole = { length: stats.size, pieces: createReadStream(path, { signal }) };
    return { document: { ...(await this.#describe(path, buffer, whole)), stamp }, content: { path } };
  }

  /** The digest covers the readers that the file may meet, so that it is read again when one of them changes. */
  async #describe(id: string, head: Uint8Array, whole: Parameters<typeof digestOfLong>[0]): Promise<NewDocument> {
    const extension = extensionOf(id);
    const ours = formatOf(extension, head);
    const { readers } = this.collection;
    const own = readers.filter(({ extensions }) => extensions.includes(extension));
    const format = (own.find(({ fallback }) => !fallback) ?? (ours === "text" ? own[0] : undefined))?.name ?? ours;
    const versions = JSON.stringify("holdsFiles" in FORMATS[ours] ? [ALL_VERSIONS, readers] : [versionOf(ours), own]);
    const digest = await digestOfLong(whole, this.#settings, versions);
    return { id, title: parse(id).name, metadata: { path: id, format, ...this.#metadata }, digest };
  }

  /** The change time is there because tools such as `cp -p` set the modification time back. */
  #stamp({ size, mtimeMs, ctimeMs }: Stats): string | null {
    return Math.abs(Date.now() - ctimeMs) < CLOCK_TICK_MS
      ? null
      : `${size}/${mtimeMs}/${ctimeMs}/${this.#stampSettings}`;
  }

  #checkSize(bytes: number): void {
    if (bytes <= this.#maxBytes) return;
    const limit = this.#maxBytes % MIB === 0 ? `${this.#maxBytes / MIB} MiB` : `${this.#maxBytes} bytes`;
    throw tooLarge(`It is too large: ${bytes.toLocaleString("en")} bytes, and the size limit is ${limit}.`);
  }

  /** Asks the disk about each document, so no list of files is held, and a file that is only unreadable stays. */
  async #prune(root: string): Promise<void> {
    for await (const { value } of this.shelf.scan()) {
      throwIfAborted(this.options.signal);
      if (value.stamp === undefined || !isWithin(root, value.id)) continue;
      const gone = await stat(value.id).then(
        (stats) => stats.isDirectory(),
        (error) => fileError(error, "").code === "not_found",
      );
      if (!gone) continue;
      await this.batch.push({ id: value.id });
      this.#report.removed++;
    }
  }
}
