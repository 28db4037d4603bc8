export type {
  ChunkingOptions,
  Collection,
  CollectionInfo,
  CollectionOptions,
  DocumentInfo,
  IngestOptions,
  IngestProgress,
  IngestReport,
  KnowledgeDocument,
  KnowledgeHit,
  KnowledgeSearchOptions,
  KnowledgeToolOptions,
} from "./types.js";
