export type { Embedder, ReindexOptions, ReindexProgress, ReindexResult, Reranker } from "./types.js";
