export { MemoryChatHistory } from "./chat-history.js";
export { type MemoryMiddleware, memoryMiddleware } from "./middleware.js";
export { MemoryRetriever } from "./retriever.js";
