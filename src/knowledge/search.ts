import { toHit } from "./hits.js";
import { type ChunkRecord, chunkIn, type DocumentRecord } from "./records.js";
import type { Shelf } from "./shelf.js";
import type { KnowledgeHit, Metadata } from "./types.js";

export interface ChunkQuery {
  query: string;
  limit: number;
  matches?: (metadata: Metadata) => boolean;
  signal?: AbortSignal;
}

/** The best chunks of the editions that count. It searches again only if it meets a document that is being replaced. */
export async function searchChunks(shelf: Shelf, { matches, ...request }: ChunkQuery): Promise<KnowledgeHit[]> {
  const known = new Map<string, DocumentRecord | undefined>();
  const shown = (chunk: ChunkRecord): ChunkRecord | undefined => {
    const current = chunkIn(known.get(chunk.documentId), chunk);
    return current && (matches?.(current.metadata) ?? true) ? current : undefined;
  };
  const mayBeShown = (chunk: ChunkRecord): boolean =>
    known.has(chunk.documentId)
      ? shown(chunk) !== undefined
      : !matches || matches(chunk.metadata) || (chunk.before?.metadata !== undefined && matches(chunk.before.metadata));

  for (;;) {
    const found = await shelf.runtime.search.search<ChunkRecord>({
      ...request,
      prefix: shelf.chunks,
      filter: matches || known.size > 0 ? ({ value }) => mayBeShown(value) : undefined,
    });
    let replaced = false;
    for (const [id, record] of await shelf.records([
      ...known.keys(),
      ...found.map(({ item }) => item.value.documentId),
    ])) {
      replaced ||= known.has(id) && known.get(id)?.edition !== record?.edition;
      known.set(id, record);
    }
    const hits = found.flatMap(({ item, score, signals }) => {
      const chunk = shown(item.value);
      return chunk ? toHit(chunk, score, signals) : [];
    });
    if (hits.length === found.length && !replaced) return hits;
  }
}
