import type { ChunkRecord } from "./records.js";
import type { KnowledgeHit, Metadata } from "./types.js";

export function toHit(chunk: ChunkRecord, score: number, signals: Record<string, number>): KnowledgeHit {
  const { documentId, index, text, metadata } = chunk;
  const name = [metadata.path, metadata.source].find((one) => typeof one === "string" && one) ?? documentId;
  return {
    id: `${documentId}#${index}`,
    documentId,
    text,
    score,
    metadata,
    source: [name, ...placeOf(metadata)].join(", "),
    signals,
  };
}

/** The parts of a citation that follow the file's name. */
export function placeOf(metadata: Metadata): string[] {
  const told = (type: string, ...units: string[]): string[] =>
    units.filter((unit) => typeof metadata[unit] === type).map((unit) => `${unit} ${metadata[unit]}`);
  const heading = typeof metadata.heading === "string" && metadata.heading ? [metadata.heading] : [];
  return [...told("string", "attachment", "sheet"), ...heading, ...told("number", "page", "slide", "cell", "row")];
}
