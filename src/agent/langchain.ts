export { MemoryChatHistory } from "./adapters/chat-history.js";
export { type MemoryMiddleware, memoryMiddleware } from "./adapters/middleware.js";
export { MemoryRetriever } from "./adapters/retriever.js";
