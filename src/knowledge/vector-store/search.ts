import { codeOf, throwIfAborted } from "../../errors.js";
import { untilAborted } from "../../support/abort.js";
import { toHit } from "../hits.js";
import { type ChunkRecord, chunkIn, digestOf } from "../records.js";
import type { ChunkQuery } from "../search.js";
import type { KnowledgeHit } from "../types.js";
import type { Neighbour } from "./linked-store.js";
import type { Mirror } from "./mirror.js";

/** How many hits of each ranking are compared, at least. */
export const FUSION_DEPTH = 20;
const DEEPEST = 10_000;
/** Reciprocal rank fusion: the hit at rank r, from 0, earns DAMPING / (DAMPING + r) of its ranking's weight. */
const DAMPING = 5;
const STORE_WEIGHT = 0.6;

async function resolve(
  mirror: Mirror,
  neighbours: Neighbour[],
  again: () => Promise<Neighbour[]>,
): Promise<KnowledgeHit[]> {
  const { shelf } = mirror;
  const keys = neighbours.flatMap(({ key }) => key ?? []);
  const stored = await shelf.runtime.items.getMany<ChunkRecord>(keys.map((key) => ({ namespace: shelf.chunks, key })));
  const documents = await shelf.records(stored.flatMap((item) => item?.value.documentId ?? []));
  const chunks = new Map(
    stored.map((item) => [item?.key, item && chunkIn(documents.get(item.value.documentId), item.value)]),
  );
  const deleted = neighbours.flatMap((one) => (one.key === undefined || chunks.has(one.key) ? [] : [one]));
  if (deleted.length > 0) await mirror.purge(deleted, again);
  return neighbours.flatMap((neighbour) => {
    if (neighbour.key !== undefined) {
      const chunk = chunks.get(neighbour.key);
      return chunk ? toHit(chunk, 0, {}) : [];
    }
    const { id, pageContent: text, metadata } = neighbour.document;
    return toHit(
      { documentId: String(id ?? digestOf(text)), index: 0, context: "", text, metadata: metadata ?? {} },
      0,
      {},
    );
  });
}

/** Stores share no filter syntax and some have none, so this asks for more until enough hits pass. */
async function nearest(mirror: Mirror, { query, limit, matches, signal }: ChunkQuery): Promise<KnowledgeHit[]> {
  for (let count = Math.max(limit, FUSION_DEPTH); ; count = Math.min(count * 4, DEEPEST)) {
    const { neighbours, exhausted } = await untilAborted(mirror.store.nearest(query, count), signal);
    const again = async (): Promise<Neighbour[]> => (await mirror.store.nearest(query, count)).neighbours;
    const passing = (await untilAborted(resolve(mirror, neighbours, again), signal)).filter(
      ({ metadata }) => matches?.(metadata) ?? true,
    );
    const hits = [...new Map(passing.map((hit) => [hit.id, hit])).values()];
    if (hits.length >= limit || exhausted || count >= DEEPEST) return hits;
  }
}

/** Fuses the memory's own hits with the vector store's, by rank. If the store fails, the own hits stand. */
export async function withNearest(mirror: Mirror, own: KnowledgeHit[], request: ChunkQuery): Promise<KnowledgeHit[]> {
  if (!request.query.trim()) return [];
  await mirror.catchUp(request.signal);
  let neighbours: KnowledgeHit[];
  try {
    neighbours = await nearest(mirror, request);
  } catch (error) {
    throwIfAborted(request.signal);
    mirror.shelf.runtime.warn({
      code: codeOf(error),
      message: "The vector store failed. The search went on without it.",
    });
    return own.slice(0, request.limit);
  }

  const fused = new Map<string, KnowledgeHit>();
  const credit = (hits: KnowledgeHit[], signal: string, weight: number): void => {
    for (const [rank, hit] of hits.entries()) {
      const share = (weight * DAMPING) / (DAMPING + rank);
      const { score = 0, signals = {} } = fused.get(hit.id) ?? {};
      fused.set(hit.id, { ...hit, score: score + share, signals: { ...signals, [signal]: share } });
    }
  };
  credit(neighbours, "vectorStore", STORE_WEIGHT);
  credit(own, "words", 1 - STORE_WEIGHT);
  return [...fused.values()].sort((a, b) => b.score - a.score).slice(0, request.limit);
}
