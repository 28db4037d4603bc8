import { badRequest, MnemographError } from "../errors.js";
import { tidy } from "./readers/bytes.js";
import type { OwnReader, OwnRequest } from "./readers/read-file.js";
import type { Section } from "./readers/types.js";
import type { KnowledgeReader } from "./types.js";

const FIELDS = {
  ...{ markdown: "boolean", heading: "string", label: "string", attachment: "string", sheet: "string" },
  ...{ page: "number", slide: "number", cell: "number", row: "number" },
};

export interface CheckedReader extends OwnReader, Pick<KnowledgeReader, "name" | "version" | "read"> {}

export function checkReaders(readers: readonly KnowledgeReader[] = []): CheckedReader[] {
  if (!Array.isArray(readers)) throw badRequest("readers must be an array of { name, extensions, read }.");
  return readers.map((reader: KnowledgeReader, index) => {
    const { name, extensions, version, fallback, read } = reader ?? {};
    if (typeof name !== "string" || !name) throw badRequest(`readers[${index}].name must be a non-empty string.`);
    if (typeof read !== "function") throw badRequest(`readers[${index}].read must be a function.`);
    if (!Array.isArray(extensions) || !extensions.length || extensions.some((one) => typeof one !== "string")) {
      throw badRequest(`readers[${index}].extensions must be a list such as ["png", "pdf"].`);
    }
    const plain = extensions.map((extension) => extension.replace(/^\*?\./, "").toLowerCase());
    return { name, version, extensions: plain, fallback: Boolean(fallback), read: read.bind(reader) };
  });
}

/** Only the known fields, so that the section can be sent to the worker. */
function checkSection(section: Record<string, unknown> | undefined, who: string): Section {
  const fields = Object.entries(FIELDS).filter(([field]) => section?.[field] !== undefined);
  const wrong = [["text", "string"] as const, ...fields].find(([field, type]) => typeof section?.[field] !== type);
  if (!section || wrong) {
    throw new MnemographError("invalid_output", `${who} gave a section whose ${wrong?.[0]} is not a ${wrong?.[1]}.`);
  }
  return {
    ...Object.fromEntries(fields.map(([field]) => [field, section[field]])),
    text: tidy(section.text as string),
  };
}

export async function readOwn(
  reader: CheckedReader,
  { name, bytes, pages }: OwnRequest,
  signal?: AbortSignal,
): Promise<{ sections: Section[]; notes: string[] }> {
  const who = `The reader ${JSON.stringify(reader.name)}`;
  const notes: string[] = [];
  let result: unknown;
  try {
    result = await reader.read({ name, bytes, pages, signal, note: (message) => notes.push(String(message)) });
  } catch (error) {
    if (MnemographError.isInstance(error)) throw error;
    // Its message may quote the file or a key.
    const { code, name: kind } = (error ?? {}) as NodeJS.ErrnoException;
    throw new MnemographError("internal", `${who} failed (${code ?? kind ?? "unknown cause"}).`);
  }
  const sections = typeof result === "string" ? [{ text: result, markdown: true }] : result;
  if (!Array.isArray(sections)) {
    throw new MnemographError("invalid_output", `${who} must return a string or an array of sections.`);
  }
  return { sections: sections.map((section) => checkSection(section, who)), notes };
}
