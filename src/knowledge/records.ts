import { createHash, hash } from "node:crypto";
import type { ItemPut } from "../storage/items.js";
import { pacer } from "../support/pacer.js";
import { MIB } from "./checks.js";
import type { Chunk } from "./chunkers/index.js";
import type { Metadata } from "./types.js";

export interface DocumentRecord {
  id: string;
  metadata: Metadata;
  /** Of the content and of every setting that shaped the chunks. */
  digest: string;
  chunks: number;
  /** Only on a document read from disk: its size, times and settings, or null if they cannot be trusted yet. */
  stamp?: string | null;
  /** Only on a document that was written in several transactions. Just the chunks of this edition belong to it. */
  edition?: string;
}

export interface ChunkRecord {
  documentId: string;
  index: number;
  /** The file's name and the headings above the text. Searched with it. */
  context: string;
  text: string;
  metadata: Metadata;
  edition?: string;
  /** How the chunk differs in the edition before, which stands until this one is whole. */
  before?: { edition?: string; index?: number; metadata?: Metadata };
}

/** A new version of a document. Without `content`, only its stamp is renewed; without `record`, it is deleted. */
export interface Revision {
  id: string;
  record?: DocumentRecord;
  content?: ChunkRecord[];
}

export const SEARCHED = ["context", "text"];
/** A document of more chunks than this is never written or deleted in one transaction. */
export const MOST_AT_ONCE = 500;

/** The chunk as its document has it now, or undefined if it is of an edition that is unfinished or replaced. */
export function chunkIn(
  document: Pick<DocumentRecord, "edition"> | undefined,
  chunk: ChunkRecord,
): ChunkRecord | undefined {
  if (!document) return undefined;
  const { documentId, index, context, text, metadata, edition, before } = chunk;
  const latest = { documentId, index, context, text, metadata, edition };
  if (edition === document.edition) return latest;
  return before && before.edition === document.edition
    ? Object.assign(latest, before, { edition: before.edition })
    : undefined;
}

/** As UTF-16, since UTF-8 would make all unpaired surrogates equal. */
function bytesOf(part: string | Uint8Array): Uint8Array {
  return typeof part === "string" ? Buffer.from(part, "utf16le") : part;
}

export function digestOf(...parts: (string | Uint8Array)[]): string {
  const bytes = Buffer.concat(parts.flatMap((part) => [Buffer.from(`${part.length}:`), bytesOf(part)]));
  return hash("sha256", bytes, "base64url").slice(0, 22);
}

/** The same digest, of a first part that may be too long to hash without a pause, or to hold. */
export async function digestOfLong(
  content: string | Uint8Array | { length: number; pieces: AsyncIterable<Uint8Array> },
  ...rest: string[]
): Promise<string> {
  const running = createHash("sha256").update(`${content.length}:`);
  if (typeof content === "object" && "pieces" in content) {
    for await (const piece of content.pieces) running.update(piece);
  } else {
    for (let at = 0, pace = pacer(); at < content.length; at += MIB, await pace()) {
      running.update(
        bytesOf(typeof content === "string" ? content.slice(at, at + MIB) : content.subarray(at, at + MIB)),
      );
    }
  }
  for (const part of rest) running.update(`${part.length}:`).update(bytesOf(part));
  return running.digest("base64url").slice(0, 22);
}

export function chunkRecord(
  document: { id: string; metadata: Metadata; title?: string },
  { text, headings, ...place }: Chunk,
  index: number,
): ChunkRecord {
  // A heading that opens the text is searched there already.
  const above = headings.filter((name) => !text.includes(`# ${name}\n`));
  return {
    documentId: document.id,
    index,
    context: [document.title, place.attachment, place.sheet, ...above].filter(Boolean).join("\n"),
    text,
    metadata: { heading: headings.join(" > ") || undefined, ...place, ...document.metadata },
  };
}

/** Keyed by content, so that a chunk keeps its vector when an edit only moves it. A repeat adds its index. */
export function chunkKey(documentKey: string, { context, text }: ChunkRecord): string {
  return `${documentKey}:${digestOf(context, text)}`;
}

export function chunkPut(namespace: string[], key: string, value: ChunkRecord): ItemPut {
  return { namespace, key, value, fields: SEARCHED };
}
