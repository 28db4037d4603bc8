export { MemoryKVStore } from "./kv-store.js";
export { MnemographMemory, type MnemographMemoryOptions } from "./memory.js";
export { MemoryRetriever } from "./retriever.js";
