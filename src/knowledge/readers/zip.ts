import { createInflateRaw, inflateRawSync } from "node:zlib";
import { badRequest } from "../../errors.js";
import { MIB, tooLarge } from "../checks.js";
import { asBuffer } from "./bytes.js";

/** For all the parts that are held whole, and for all that are streamed. */
const MAX_HELD_BYTES = 256 * MIB;
const MAX_STREAMED_BYTES = 2048 * MIB;
const PIECE = 64 * 1024;
const OVERFLOW = 0xffffffff;

interface Entry {
  name: string;
  flags: number;
  method: number;
  packedSize: number;
  offset: number;
}

/** The central directory. It throws a RangeError if the file is cut off or is no zip. */
function* entriesOf(file: Buffer): Generator<Entry> {
  const end = file.lastIndexOf("PK\x05\x06", undefined, "latin1");
  if (end < 0) throw new RangeError("No directory");
  const wide = (at: number): number => Number(file.readBigUInt64LE(at));
  let at = file.readUInt32LE(end + 16);
  if (at === OVERFLOW) at = wide(wide(end - 12) + 48);
  while (file.readUInt32LE(at) === 0x02014b50) {
    const extra = at + 46 + file.readUInt16LE(at + 28);
    const comment = extra + file.readUInt16LE(at + 30);
    // ZIP64 keeps the numbers that overflow, in this order, in the extra field with the id 1.
    let field = extra;
    while (field < comment && file.readUInt16LE(field) !== 1) field += 4 + file.readUInt16LE(field + 2);
    let overflowed = 0;
    const [, packedSize = 0, offset = 0] = [24, 20, 42]
      .map((position) => file.readUInt32LE(at + position))
      .map((value) => (value === OVERFLOW ? wide(field + 4 + 8 * overflowed++) : value));
    const name = file.toString("utf8", at + 46, extra).replaceAll("\\", "/");
    yield { name, flags: file.readUInt16LE(at + 8), method: file.readUInt16LE(at + 10), packedSize, offset };
    at = comment + file.readUInt16LE(at + 32);
  }
}

function keyOf(name: string): string {
  return name.replace(/^\//, "").toLowerCase();
}

function decoderFor(start: Uint8Array): TextDecoder {
  return new TextDecoder(start[0] === 0xff ? "utf-16le" : start[0] === 0xfe ? "utf-16be" : "utf-8");
}

function expandsPast(limit: number): Error {
  return tooLarge(`It is too large: it expands past the limit of ${limit / MIB} MiB.`);
}

/** A zip whose parts are counted as they expand, since the sizes that it declares may be false. Names match in any case. */
export class Zip {
  readonly #file: Buffer;
  readonly #entries: Map<string, Entry>;
  #held = 0;
  #streamed = 0;

  constructor(bytes: Uint8Array) {
    this.#file = asBuffer(bytes);
    this.#entries = new Map(Array.from(entriesOf(this.#file), (entry) => [keyOf(entry.name), entry]));
  }

  get names(): string[] {
    return Array.from(this.#entries.values(), ({ name }) => name);
  }

  has(name: string): boolean {
    return this.#entries.has(keyOf(name));
  }

  bytes(name: string): Buffer | undefined {
    const part = this.#packed(name);
    if (!part) return undefined;
    try {
      const maxOutputLength = Math.max(1, MAX_HELD_BYTES - this.#held);
      const bytes = part.deflated ? inflateRawSync(part.data, { maxOutputLength }) : part.data;
      this.#held += bytes.length;
      return bytes;
    } catch (error) {
      throw (error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE" ? expandsPast(MAX_HELD_BYTES) : error;
    }
  }

  /** A part in UTF-8 or UTF-16, as XML is. */
  text(name: string): string | undefined {
    const bytes = this.bytes(name);
    return bytes && decoderFor(bytes).decode(bytes);
  }

  /** The same text in small pieces, for a part that is too large to hold. A part that is missing throws. */
  async *pieces(name: string): AsyncGenerator<string> {
    const part = this.#packed(name);
    if (!part) throw new RangeError("No such part");
    const source = part.deflated ? createInflateRaw({ chunkSize: PIECE }).end(part.data) : [part.data];
    let decoder: TextDecoder | undefined;
    for await (const bytes of source as AsyncIterable<Buffer>) {
      this.#streamed += bytes.length;
      if (this.#streamed > MAX_STREAMED_BYTES) throw expandsPast(MAX_STREAMED_BYTES);
      decoder ??= decoderFor(bytes);
      for (let at = 0; at < bytes.length; at += PIECE) {
        yield decoder.decode(bytes.subarray(at, at + PIECE), { stream: true });
      }
    }
  }

  #packed(name: string): { data: Buffer; deflated: boolean } | undefined {
    const entry = this.#entries.get(keyOf(name));
    if (!entry) return undefined;
    const { flags, method, offset, packedSize } = entry;
    if (flags & 1) throw badRequest("It is locked with a password. Save a copy without one.");
    if (method !== 0 && method !== 8)
      throw badRequest("It is compressed in an unusual way. Open it and save it again.");
    const start = offset + 30 + this.#file.readUInt16LE(offset + 26) + this.#file.readUInt16LE(offset + 28);
    return { data: this.#file.subarray(start, start + packedSize), deflated: method === 8 };
  }
}
