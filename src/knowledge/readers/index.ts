import { extname } from "node:path";
import { badRequest, MnemographError, throwIfAborted } from "../../errors.js";
import { startsWith } from "./decode.js";
import { FORMAT_ENTRIES, FORMATS, type Format } from "./formats.js";
import type { ReadContext, Reader, Section } from "./types.js";

const DEEPEST_NESTING = 5;

export function extensionOf(name: string): string {
  return extname(name).slice(1).toLowerCase();
}

/** Anything unknown is tried as plain text, which turns binary files away. */
export function formatOf(extension: string, bytes: Uint8Array): Format {
  const [format] =
    FORMAT_ENTRIES.find(([, { signature }]) => signature && startsWith(bytes, signature)) ??
    FORMAT_ENTRIES.find(([, { extensions }]) => extensions.includes(extension)) ??
    [];
  if (format) return format;
  if (startsWith(bytes, "{\\rtf") || /^(?:doc|odt|pages|pptx?|odp)$/.test(extension)) {
    throw new MnemographError("not_supported", "This document format is not supported. Save it as DOCX or PDF.");
  }
  if (/^(?:xls[xmb]?|ods|numbers)$/.test(extension)) {
    throw new MnemographError("not_supported", "Binary spreadsheets are not supported. Save it as CSV.");
  }
  return "text";
}

export async function* sectionsOf(
  format: Format,
  bytes: Uint8Array,
  outer: Omit<ReadContext, "nested">,
  depth = 0,
): AsyncGenerator<Section> {
  const read: Reader = await FORMATS[format].load().catch((error) => {
    throw new MnemographError(
      "not_supported",
      `The ${format.toUpperCase()} reader could not be loaded: ${error?.message}`,
    );
  });

  async function* nested(name: string, inner: Uint8Array): AsyncGenerator<Section> {
    const note = (message: string): void => outer.note(`Attachment ${JSON.stringify(name)}: ${message}`);
    const extension = extensionOf(name);
    try {
      if (depth >= DEEPEST_NESTING) throw badRequest(`It is nested deeper than the limit of ${DEEPEST_NESTING} files.`);
      const context = { ...outer, extension, note, unread: (): void => {} };
      for await (const section of sectionsOf(formatOf(extension, inner), inner, context, depth + 1)) {
        yield { ...section, attachment: section.attachment ? `${name} > ${section.attachment}` : name };
      }
    } catch (error) {
      throwIfAborted(outer.signal);
      note(`It was left out. ${(error as Error).message}`);
    }
  }

  try {
    yield* await read(bytes, { ...outer, nested });
  } catch (error) {
    // A library's own error may quote the file, so it is not kept as the cause.
    throw MnemographError.isInstance(error)
      ? error
      : badRequest(`It is damaged, or is not a valid ${format.toUpperCase()} file.`);
  }
}

export async function readSections(
  format: Format,
  bytes: Uint8Array,
  context: Omit<ReadContext, "nested" | "unread">,
): Promise<Section[]> {
  const sections: Section[] = [];
  for await (const section of sectionsOf(format, bytes, { unread: () => {}, ...context })) sections.push(section);
  return sections;
}
