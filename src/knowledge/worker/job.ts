import type { ErrorCode } from "../../errors.js";
import { checkExtent, MAX_TEXT_LENGTH, MIB } from "../checks.js";
import { type Chunk, Chunker, type Chunking, type Embed } from "../chunkers/index.js";
import { withoutBase64 } from "../readers/base64.js";
import type { ByteSource } from "../readers/bytes.js";
import { type Setting, sectionsOf } from "../readers/read-file.js";
import type { Section } from "../readers/types.js";

/** A slice is written in one transaction, which must be too short for other requests to notice. */
const SLICE_CHUNKS = 250;
const SLICE_LENGTH = 256 * 1024;
const MOST_NOTES = 100;
/** Column names are repeated on each row, and XLSX is compressed, so a table's text may be much longer than its file. */
const MOST_GROWTH = 50;
const LONGEST_STREAM = 1024 * MIB;

/** A file, or a text in Markdown, to be turned into chunks. */
export interface Job extends Pick<Setting, "encoding" | "allowCredentials" | "readers"> {
  name: string;
  content: string | ByteSource;
  /** Without it, each section is one chunk. */
  chunking?: Chunking;
}

/** What a job needs from the thread that it runs in, or from the user's. */
export interface Host extends Pick<Setting, "load" | "readOwn"> {
  embed: Embed;
}

export interface Outcome {
  notes: string[];
  embedderFailure?: ErrorCode;
}

export interface Slice {
  chunks: Chunk[];
  /** On the last slice. */
  outcome?: Outcome;
}

function uncut({ markdown, label, heading, ...place }: Section, text: string): Chunk {
  return { ...place, text, headings: heading ? [heading] : [] };
}

export async function* runJob({ name, content, chunking, ...options }: Job, host: Host): AsyncGenerator<Slice> {
  const notes = new Set<string>();
  const note = (message: string): void => {
    notes.add(notes.size < MOST_NOTES || notes.has(message) ? message : `It has more than ${MOST_NOTES} notes.`);
  };
  const sections: Iterable<Section> | AsyncIterable<Section> =
    typeof content === "string"
      ? [{ text: content, markdown: true }]
      : sectionsOf({ name, source: content, note, depth: 0 }, { ...options, ...host });
  const chunker = chunking && new Chunker(chunking, host.embed);
  const longest = Math.min(LONGEST_STREAM, Math.max(MAX_TEXT_LENGTH, chunker ? MOST_GROWTH * content.length : 0));

  let chunks: Chunk[] = [];
  let [length, count, sliceLength] = [0, 0, 0];
  for await (const section of sections) {
    const text = withoutBase64(section.text);
    if (text !== section.text) note("Data that is embedded as base64, such as a picture, was left out.");
    length += text.length;
    checkExtent(length, count, longest);
    const cut = chunker
      ? await chunker.cut(text === section.text ? section : { ...section, text })
      : [uncut(section, text)];
    for (const chunk of cut) {
      if (chunks.length === SLICE_CHUNKS || sliceLength > SLICE_LENGTH) {
        yield { chunks };
        [chunks, sliceLength] = [[], 0];
      }
      chunks.push(chunk);
      sliceLength += chunk.text.length;
      checkExtent(0, ++count);
    }
  }
  yield { chunks, outcome: { notes: [...notes], embedderFailure: chunker?.embedderFailure } };
}
