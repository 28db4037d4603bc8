import { constants, inflateSync } from "node:zlib";
import { MIB, tooLarge } from "../../checks.js";

const MAX_STREAM_BYTES = 128 * MIB;

export interface Stream {
  /** The object's number and generation, as in "12 0". */
  id?: string;
  dictionary: string;
  /** Expanded. Images and attached files are never opened, and have none. */
  data?: Buffer;
}

function isDeflated(data: Buffer): boolean {
  return data.length > 2 && (data.readUInt16BE() & 0x0f00) === 0x0800 && data.readUInt16BE() % 31 === 0;
}

function expanded(packed: Buffer): Buffer | undefined {
  let data = packed;
  try {
    // A stream may be deflated more than once.
    for (let layer = 0; isDeflated(data) && layer < 8; layer++) {
      data = inflateSync(data, { maxOutputLength: MAX_STREAM_BYTES, finishFlush: constants.Z_SYNC_FLUSH });
    }
    return data;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_BUFFER_TOO_LARGE") return undefined;
    throw tooLarge(`It is too large: a part of it expands past the limit of ${MAX_STREAM_BYTES / MIB} MiB.`);
  }
}

/** The file's streams. PDF.js expands a stream without bound, so this refuses one that is too large. */
export function* streamsOf(file: Buffer): Generator<Stream> {
  for (let at = file.indexOf("stream"); at >= 0; at = file.indexOf("stream", at + 1)) {
    const pieces = file.toString("latin1", Math.max(0, at - 1024), at).split(" obj");
    const dictionary = pieces.at(-1) ?? "";
    if (dictionary.endsWith("end")) continue;
    const id = /\d+ \d+$/.exec(pieces.at(-2)?.slice(-20) ?? "")?.[0];
    if (/\/(?:Subtype\s*\/Image|EmbeddedFile)/.test(dictionary)) {
      yield { id, dictionary };
      continue;
    }
    const start = at + (file[at + 6] === 0x0d && file[at + 7] === 0x0a ? "stream\r\n" : "stream\n").length;
    const end = file.indexOf("endstream", at);
    if (end < 0) return;
    at = end;
    yield { id, dictionary, data: expanded(file.subarray(start, end)) };
  }
}
