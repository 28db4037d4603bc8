import type { ChunkRecord } from "./shelf.js";
import type { KnowledgeHit, Metadata } from "./types.js";

export function toHit(chunk: ChunkRecord, score: number, signals: Record<string, number>): KnowledgeHit {
  const { documentId, index, text, metadata } = chunk;
  return {
    id: `${documentId}#${index}`,
    documentId,
    text,
    score,
    metadata,
    source: cite(documentId, metadata),
    signals,
  };
}

function cite(documentId: string, { path, source, heading, page, row }: Metadata): string {
  return [
    [path, source].find((name) => typeof name === "string" && name) ?? documentId,
    typeof heading === "string" && heading,
    typeof page === "number" && `page ${page}`,
    typeof row === "number" && `row ${row}`,
  ]
    .filter(Boolean)
    .join(", ");
}
