/** Where in a file a text stands. Each field that is set goes into a hit's metadata and its citation. */
export interface Place {
  /** The name of a file inside the file, such as an e-mail's attachment. */
  attachment?: string;
  sheet?: string;
  /** From 1, like the numbers below. */
  page?: number;
  slide?: number;
  /** Of a notebook. */
  cell?: number;
  /** As a spreadsheet numbers it. */
  row?: number;
}

/** A part of a file that no chunk reaches beyond: a page, a row, or the whole text. */
export interface Section extends Place {
  text: string;
  /** Whether the text is Markdown, whose headings, tables and code guide where it is cut. */
  markdown?: boolean;
  /** What stands above all of it, such as a table's title. */
  heading?: string;
  /** A short line that says what the text is about. If the text is cut, it opens each piece after the first. */
  label?: string;
}

export type Sections = Iterable<Section> | AsyncIterable<Section>;

export interface ReadContext {
  /** In lower case, without the dot. */
  extension: string;
  encoding?: string;
  /** Tells the user what was left out or guessed, in a sentence that quotes nothing from the file. Repeats count once. */
  note(message: string): void;
  /** Names pages whose text is mostly unread. The note is made unless a reader of the user's takes them. */
  unread(pages: number[], note?: string): void;
  /** Reads a file inside this one, whose sections carry its name. If it cannot be read, there is a note and no error. */
  nested(name: string, bytes: Uint8Array): AsyncIterable<Section>;
  signal?: AbortSignal;
}

/**
 * Runs in a worker thread, so it may block, and it must keep nothing between files. A reader of large files is a
 * generator: each section is cut and sent on before the next is asked for.
 * Throws a MnemographError that names the cause and quotes nothing from the file. Any other error means "damaged".
 */
export type Reader = (bytes: Uint8Array, context: ReadContext) => Sections | Promise<Sections>;
