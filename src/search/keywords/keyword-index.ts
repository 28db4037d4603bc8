import { decodeItem } from "../../storage/items.js";
import type { ItemRow } from "../../storage/port/index.js";
import { searchableText } from "../../storage/searchable-text.js";
import { pacer } from "../../support/pacer.js";
import type { Analyzer } from "../text/analyzer.js";
import type { DateReader } from "../time/dates.js";
import type { ItemContext } from "../types.js";
import { Documents, shortDigest } from "./documents.js";
import { Postings } from "./postings.js";
import { Sessions } from "./sessions.js";
import { TermCounter } from "./term-counter.js";
import { Vocabulary } from "./vocabulary.js";

const MAX_TEXT_LENGTH = 8_000_000;
/** Longer texts are read in pieces, so that the event loop can run between them. */
const PIECE_LENGTH = 32_768;

export interface Reading {
  analyzer: Analyzer;
  dates: DateReader;
  contextOf?: (value: never) => ItemContext;
}

/** The searchable items under one prefix, by their terms. Call `settle` between changing it and ranking. */
export class KeywordIndex {
  readonly postings: Postings;
  readonly sessions: Sessions;
  readonly #counter: TermCounter;
  readonly #firstPerson: number[];

  constructor(
    readonly reading: Reading,
    readonly documents = new Documents(),
    readonly vocabulary = new Vocabulary(reading.analyzer),
  ) {
    this.postings = new Postings(documents);
    this.sessions = new Sessions(documents, vocabulary);
    this.#counter = new TermCounter(vocabulary);
    this.#firstPerson = (reading.analyzer.language.firstPerson ?? []).flatMap((word) => vocabulary.addChunk(word));
  }

  get bytes(): number {
    return this.documents.bytes + this.vocabulary.bytes + this.postings.bytes + this.sessions.bytes;
  }

  /** Adds or replaces items. */
  async put(rows: ItemRow[]): Promise<void> {
    const pace = pacer();
    for (const [position, row] of rows.entries()) {
      this.remove(row.id);
      if (row.digest === null) continue;
      const { value, fields } = decodeItem<never>(row);
      const text = searchableText(value, fields ?? []);
      this.#counter.reset();
      if (text.length <= PIECE_LENGTH) this.#counter.read(text);
      else await this.#readInPieces(text.slice(0, MAX_TEXT_LENGTH), pace);
      this.#add(row, text, this.reading.contextOf?.(value) ?? {});
      if (position % 32 === 31) await pace();
    }
    // Page by page, so that `settle` is not left with all of them.
    this.postings.update(this.vocabulary.terms.length);
  }

  remove(id: number): void {
    const slot = this.documents.slotOf.get(id);
    if (slot === undefined) return;
    this.postings.remove(slot);
    this.documents.remove(slot);
    this.sessions.invalidate();
  }

  async settle(): Promise<void> {
    const pace = pacer();
    this.postings.update(this.vocabulary.terms.length);
    if (this.postings.wantsPacking) for (const _ of this.postings.pack()) await pace();
    await pace();
    this.sessions.update();
    await pace();
  }

  #add({ id, scopeId, digest, expiresAt }: ItemRow, text: string, { at, threadId, role, name }: ItemContext): void {
    const { terms, counts, length } = this.#counter;
    const personal = this.#firstPerson.some((term) => counts[term]);
    const periods = at === undefined ? [] : this.reading.dates(text, at).map((date) => date.period);
    this.documents.add(
      {
        id,
        scopeId,
        digest: shortDigest(digest ?? ""),
        expiresAt,
        length,
        personal,
        periods,
        at,
        threadId,
        role,
        name,
      },
      terms,
      counts,
    );
  }

  async #readInPieces(text: string, pace: () => Promise<void>): Promise<void> {
    for (let start = 0; start < text.length; await pace()) {
      const piece = text.slice(start, start + PIECE_LENGTH);
      const lastBreak = Math.max(piece.lastIndexOf(" "), piece.lastIndexOf("\n"), piece.lastIndexOf("。"));
      const length = lastBreak > 0 ? lastBreak : piece.length;
      this.#counter.read(piece.slice(0, length));
      start += length;
    }
  }
}
