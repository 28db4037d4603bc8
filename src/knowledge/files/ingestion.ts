import type { Stats } from "node:fs";
import { readFile, realpath, stat } from "node:fs/promises";
import { parse } from "node:path";
import { badRequest, MnemographError, throwIfAborted } from "../../errors.js";
import { refuseLiveDatabaseFile } from "../../storage/live-files.js";
import { wholeNumber } from "../../support/arguments.js";
import { type Batch, inGroups } from "../batch.js";
import { checkMetadata, MIB, tooLarge } from "../checks.js";
import type { Chunker } from "../chunkers/index.js";
import { checkEncoding } from "../readers/decode.js";
import { formatOf, sectionsOf } from "../readers/index.js";
import { type DocumentRecord, digestOf, type Revision, revise, type Shelf } from "../shelf.js";
import type { IngestOptions, IngestReport, Metadata } from "../types.js";
import { type Entry, fileError, isWithin, walk } from "./walk.js";

const LOOKUP_GROUP = 100;
/** File times move in ticks, so a file this fresh could change again and keep its times. */
const CLOCK_TICK_MS = 20;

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
  readonly #settings: string;

  constructor(
    private readonly shelf: Shelf,
    private readonly chunker: Chunker,
    private readonly batch: Batch,
    private readonly options: IngestOptions,
  ) {
    this.#metadata = checkMetadata(options.metadata);
    this.#maxBytes = wholeNumber("maxFileBytes", options.maxFileBytes ?? 100 * MIB, 1);
    this.#settings = digestOf(JSON.stringify([this.#metadata, chunker.settings, options.encoding]));
  }

  async path(given: string): Promise<IngestReport> {
    await checkEncoding(this.options.encoding);
    let root: string;
    let isFolder: boolean;
    try {
      root = await realpath(given);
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
        await this.#attempt(entry.path, () => this.#fromDisk(entry, stored[index]?.value));
        this.options.onProgress?.({ done: ++done, total: Math.max(done, total), path: entry.path });
      }
    }
    if (this.options.prune) await this.#prune(root);
    await this.batch.flush();
    return this.#report;
  }

  async upload(name: string, bytes: Uint8Array): Promise<IngestReport> {
    await checkEncoding(this.options.encoding);
    this.options.onProgress?.({ done: 0, total: 1, path: name });
    const [stored] = await this.shelf.find([name]);
    await this.#attempt(name, () => {
      this.#checkSize(bytes.length);
      return this.#fromBytes(name, bytes, stored?.value);
    });
    await this.batch.flush();
    this.options.onProgress?.({ done: 1, total: 1, path: name });
    return this.#report;
  }

  /** A file's fault is reported and the run goes on. A fault of the storage ends the run. */
  async #attempt(path: string, read: () => Promise<Revision | undefined>): Promise<void> {
    throwIfAborted(this.options.signal);
    let revision: Revision | undefined;
    try {
      revision = await read();
    } catch (error) {
      throwIfAborted(this.options.signal);
      const { code, message } = fileError(error, path);
      this.#report.skipped.push({ path, code, reason: message });
    }
    if (revision) await this.batch.push(revision);
  }

  async #fromDisk({ path, error }: Entry, old?: DocumentRecord): Promise<Revision | undefined> {
    if (error) throw error;
    const stats = await stat(path);
    refuseLiveDatabaseFile(path, "It");
    if (!stats.isFile()) throw badRequest("It is a pipe, a socket or a device, not a file.");
    const stamp = this.#stamp(stats);
    if (stamp && stamp === old?.stamp) {
      this.#report.unchanged++;
      return undefined;
    }
    this.#checkSize(stats.size);
    return this.#fromBytes(path, await readFile(path, { signal: this.options.signal }), old, stamp);
  }

  async #fromBytes(id: string, bytes: Uint8Array, old?: DocumentRecord, stamp?: string | null): Promise<Revision> {
    const digest = digestOf(bytes, this.#settings);
    if (old?.digest === digest) {
      this.#report.unchanged++;
      return { id, record: { ...old, stamp } };
    }
    const { name, ext } = parse(id);
    const extension = ext.slice(1).toLowerCase();
    const format = formatOf(extension, bytes);
    const { encoding, signal } = this.options;
    const notes: string[] = [];
    const sections = sectionsOf(format, bytes, {
      extension,
      encoding,
      signal,
      note: (note) => notes.includes(note) || notes.push(note),
      unread: () => {},
    });
    const { chunks, provisional } = await this.chunker.cut(sections, signal);
    const version = provisional ? { digest: digestOf(digest), stamp: stamp && null } : { digest, stamp };
    const revision = revise({ id, metadata: { path: id, format, ...this.#metadata }, ...version }, chunks, name);

    if (chunks.length === 0) notes.push("It holds no text.");
    for (const note of notes) this.#report.notes.push({ path: id, note });
    this.#report[old ? "updated" : "added"]++;
    this.#report.chunks += chunks.length;
    return revision;
  }

  /** The change time is there because tools such as `cp -p` set the modification time back. */
  #stamp({ size, mtimeMs, ctimeMs }: Stats): string | null {
    return Math.abs(Date.now() - ctimeMs) < CLOCK_TICK_MS ? null : `${size}/${mtimeMs}/${ctimeMs}/${this.#settings}`;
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
