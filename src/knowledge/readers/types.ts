/** A part of a file that no chunk reaches beyond: a page, a row, or the whole text. */
export interface Section {
  text: string;
  markdown?: boolean;
  /** What stands above all of it, such as a table's title. */
  heading?: string;
  page?: number;
  row?: number;
}

export interface ReadContext {
  /** In lower case, without the dot. */
  extension: string;
  encoding?: string;
  /** Tells the user of something that did not stop the reading. */
  note(message: string): void;
  signal?: AbortSignal;
}

/** Throws a MnemographError that names the cause and quotes nothing from the file. */
export type Reader = (bytes: Uint8Array, context: ReadContext) => Promise<Iterable<Section>>;
