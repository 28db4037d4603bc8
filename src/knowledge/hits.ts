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

function cite(documentId: string, metadata: Metadata): string {
  const { path, source, attachment, sheet, heading } = metadata;
  return [
    [path, source].find((name) => typeof name === "string" && name) ?? documentId,
    typeof attachment === "string" && `attachment ${attachment}`,
    typeof sheet === "string" && `sheet ${sheet}`,
    typeof heading === "string" && heading,
    ...["page", "slide", "cell", "row"].map(
      (unit) => typeof metadata[unit] === "number" && `${unit} ${metadata[unit]}`,
    ),
  ]
    .filter(Boolean)
    .join(", ");
}
