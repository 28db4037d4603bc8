import type { Collection, KnowledgeHit } from "../../knowledge/index.js";
import type { ChunkRecord } from "../../knowledge/records.js";
import { Shelf } from "../../knowledge/shelf.js";
import { type Memory, runtimeOf } from "../../open-memory.js";

/** A document of more passages than this is a manual rather than a note, and is not returned whole. */
const MOST_PASSAGES = 32;
const DEEPEST_SEARCH = 10_000;

export interface FoundDocument {
  id: string;
  content: string;
  metadata: Record<string, unknown>;
  score: number;
}

/** A search whose results are documents, as Daimon's are, where a collection's are passages. */
export async function findDocuments(
  memory: Memory,
  collection: Collection,
  { query, count, signal }: { query: string; count: number; signal: AbortSignal },
): Promise<FoundDocument[]> {
  let best: KnowledgeHit[] = [];
  // One document may have most of the hits.
  for (let limit = count * 2; best.length < count && limit <= DEEPEST_SEARCH; limit *= 4) {
    const hits = await collection.search(query, { limit, signal });
    const seen = new Set<string>();
    best = hits.filter(({ documentId }) => !seen.has(documentId) && seen.add(documentId)).slice(0, count);
    if (hits.length < limit) break;
  }
  const shelf = new Shelf(runtimeOf(memory), collection.name);
  const records = await shelf.find(best.map(({ documentId }) => documentId));
  return Promise.all(
    best.map(async ({ documentId: id, text, metadata, score }, index) => {
      const record = records[index]?.value;
      if (!record || record.chunks > MOST_PASSAGES) return { id, content: text, metadata, score };
      return { id, content: record.chunks > 1 ? await wholeText(shelf, id) : text, metadata: record.metadata, score };
    }),
  );
}

async function wholeText(shelf: Shelf, id: string): Promise<string> {
  const chunks: ChunkRecord[] = [];
  for await (const { value } of shelf.chunksOf(id)) chunks.push(value);
  return chunks
    .sort((a, b) => a.index - b.index)
    .map(({ text }) => text)
    .join("\n\n");
}
