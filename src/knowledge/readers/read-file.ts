import { badRequest, MnemographError } from "../../errors.js";
import type { ByteSource } from "./bytes.js";
import { JUDGED_LENGTH, looksLikeCredentials } from "./credentials.js";
import { extensionOf, type Format, formatOf } from "./formats.js";
import { refuseUnread } from "./refusals.js";
import type { ReadContext, Section, Sections } from "./types.js";

const DEEPEST_NESTING = 5;

export type SourceReader = (source: ByteSource, context: ReadContext) => Sections | Promise<Sections>;

/** A reader of the user's, as the worker knows it. */
export interface OwnReader {
  extensions: string[];
  fallback: boolean;
}

export interface OwnRequest {
  /** Its place in the list of readers. */
  reader: number;
  name: string;
  bytes: Uint8Array;
  pages?: number[];
}

/** What holds for a file and for all the files inside it. */
export interface Setting {
  encoding?: string;
  allowCredentials?: boolean;
  readers: OwnReader[];
  load(format: Format): Promise<SourceReader>;
  readOwn(request: OwnRequest): Promise<{ sections: Section[]; notes: string[] }>;
}

export interface SourceFile {
  name: string;
  source: ByteSource;
  note(message: string): void;
  depth: number;
}

/** The one way from a file to its sections. */
export async function* sectionsOf(file: SourceFile, setting: Setting): AsyncGenerator<Section> {
  let held: Section[] | undefined = setting.allowCredentials ? undefined : [];
  let length = 0;
  const judged = (sections: Section[]): Section[] => {
    if (looksLikeCredentials(file.name, sections)) throw new MnemographError("not_supported", CREDENTIALS);
    return sections;
  };
  for await (const section of byAnyReader(file, setting)) {
    if (!held) {
      yield section;
      continue;
    }
    held.push(section);
    length += section.text.length;
    if (length < JUDGED_LENGTH) continue;
    yield* judged(held);
    held = undefined;
  }
  if (held) yield* judged(held);
}

export const CREDENTIALS =
  "It looks like a file of credentials, such as keys or passwords, so it was passed over. " +
  "To ingest it, set allowCredentials (--allow-credentials).";

async function* byAnyReader(file: SourceFile, setting: Setting): AsyncGenerator<Section> {
  const { name, source, note } = file;
  const [replacement = -1, fallback = -1] = [false, true].map((isFallback) =>
    setting.readers.findIndex((own) => own.fallback === isFallback && own.extensions.includes(extensionOf(name))),
  );
  const readOwn = async (reader: number, pages?: number[]): Promise<Section[]> => {
    const { sections, notes } = await setting.readOwn({ reader, name, bytes: source.subarray(), pages });
    for (const message of notes) note(message);
    return sections;
  };
  if (replacement >= 0) return yield* await readOwn(replacement);
  if (fallback < 0) return yield* byOurReader(file, setting, (_, message) => message && note(message));

  const unread = new Set<number>();
  let ours: Section[] = [];
  try {
    const gather = (pages: number[]): void => {
      for (const page of pages) unread.add(page);
    };
    for await (const section of byOurReader(file, setting, gather)) ours.push(section);
  } catch (error) {
    if ((error as MnemographError).code === "resource_exhausted") throw error;
    ours = [];
  }
  if (unread.size === 0) return yield* ours.some(({ text }) => text.trim()) ? ours : await readOwn(fallback);

  const pages = [...unread].sort((a, b) => a - b);
  const theirs = (await readOwn(fallback, pages))
    .map((section) => (pages.length === 1 ? { page: pages[0], ...section } : section))
    .filter(({ text, page }) => text.trim() && (page === undefined || unread.has(page)));
  const taken = new Set(theirs.map(({ page }) => page));
  const left = taken.has(undefined) ? [] : pages.filter((page) => !taken.has(page));
  if (left.length > 0)
    note(`Neither reader found the text of ${left.length > 1 ? "pages" : "page"} ${left.join(", ")}.`);
  const kept = ours.filter(({ page }) => page === undefined || !taken.has(page));
  yield* [...kept, ...theirs].sort((a, b) => (a.page ?? Number.MAX_VALUE) - (b.page ?? Number.MAX_VALUE));
}

async function* byOurReader(
  file: SourceFile,
  setting: Setting,
  unread: ReadContext["unread"],
): AsyncGenerator<Section> {
  const { source, note } = file;
  const extension = extensionOf(file.name);
  const format = formatOf(extension, source);
  const nested: ReadContext["nested"] = (name, bytes) => attachment(file, name, bytes, setting);
  try {
    refuseUnread(extension, format, source);
    const read = await setting.load(format);
    yield* await read(source, { extension, encoding: setting.encoding, note, unread, nested });
  } catch (error) {
    // A library's own error may quote the file, so it is not kept as the cause.
    throw MnemographError.isInstance(error)
      ? error
      : badRequest(`It is damaged, or is not a valid ${format.toUpperCase()} file.`);
  }
}

async function* attachment(
  outer: SourceFile,
  name: string,
  source: Uint8Array,
  setting: Setting,
): AsyncGenerator<Section> {
  const note = (message: string): void => outer.note(`Attachment ${JSON.stringify(name)}: ${message}`);
  let begun = false;
  try {
    if (outer.depth >= DEEPEST_NESTING)
      throw badRequest(`It is nested deeper than the limit of ${DEEPEST_NESTING} files.`);
    for await (const section of sectionsOf({ name, source, note, depth: outer.depth + 1 }, setting)) {
      begun = true;
      yield { ...section, attachment: section.attachment ? `${name} > ${section.attachment}` : name };
    }
  } catch (error) {
    note(`${begun ? "The rest of it" : "It"} was left out. ${(error as Error).message}`);
  }
}
