import { isUtf8 } from "node:buffer";
import { readFile } from "node:fs/promises";
import { throwIfAborted } from "../errors.js";
import type { Embedder } from "../search/types.js";
import { MIB } from "./checks.js";
import type { Chunking } from "./chunkers/index.js";
import { type CheckedReader, readOwn } from "./own-readers.js";
import { asBuffer, checkIsText, evidentUnicode, SAMPLE, tidy } from "./readers/bytes.js";
import type { Format } from "./readers/formats.js";
import type { SourceReader } from "./readers/read-file.js";
import type { IngestOptions } from "./types.js";
import { type Host, runJob, type Slice } from "./worker/job.js";
import { type Content, runRemotely } from "./worker/remote.js";
import { readerScript } from "./worker/script.js";

/** A text this short is cut in a few milliseconds, which is less than a worker would cost. */
const SHORT_TEXT = 32 * 1024;

export interface ReadingOptions
  extends Pick<IngestOptions, "encoding" | "allowCredentials" | "readTimeoutMs" | "maxReadBytes" | "signal"> {
  chunking?: Chunking;
  embeddings?: Embedder;
  readers?: CheckedReader[];
}

/** All that can be read where the worker's script is missing, as in a bundle that left it out. */
function plainReader(format: Format, missing: unknown): SourceReader {
  if (format !== "text" && format !== "markdown") throw missing;
  return (source) => {
    const bytes = asBuffer(source.subarray());
    const encoding = evidentUnicode(bytes.subarray(0, SAMPLE)) ?? "utf-8";
    if (encoding.startsWith("utf-32")) throw missing;
    const text = new TextDecoder(encoding).decode(bytes);
    checkIsText(text.slice(0, SAMPLE));
    if (encoding === "utf-8" && !isUtf8(bytes)) throw missing;
    return [{ text: tidy(text), markdown: format === "markdown" }];
  };
}

/** The chunks of a file, or of a text in Markdown, a slice at a time. All but short texts are left to a worker. */
export async function* slicesOf(name: string, content: Content, options: ReadingOptions): AsyncGenerator<Slice> {
  const { chunking, encoding, allowCredentials, readers = [], embeddings, signal } = options;
  const known = readers.map(({ extensions, fallback }) => ({ extensions, fallback }));
  const job = { name, chunking, encoding, allowCredentials, readers: known };
  const host: Omit<Host, "load"> = {
    async embed(texts): Promise<number[][]> {
      throwIfAborted(signal);
      return (embeddings as Embedder).embedDocuments(texts);
    },
    readOwn: (request) => readOwn(readers[request.reader] as CheckedReader, request, signal),
  };

  let script: string | undefined;
  let missing: unknown;
  try {
    if (typeof content !== "string" || content.length > SHORT_TEXT) script = await readerScript();
  } catch (error) {
    missing = error;
  }
  if (script !== undefined) {
    const { readTimeoutMs: timeoutMs = 120_000, maxReadBytes: maxBytes = 1024 * MIB } = options;
    return yield* runRemotely(script, job, content, host, { timeoutMs, maxBytes, signal });
  }
  const held = typeof content === "object" && "path" in content ? await readFile(content.path, { signal }) : content;
  const load = async (format: Format): Promise<SourceReader> => plainReader(format, missing);
  for await (const slice of runJob({ ...job, content: held }, { ...host, load })) {
    throwIfAborted(signal);
    yield slice;
  }
}
