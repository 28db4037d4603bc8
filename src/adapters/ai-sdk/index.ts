export { type MemoryCallOptions, type MemoryMiddlewareOptions, memoryMiddleware } from "./middleware.js";
