export { createMemoryServer, type MemoryServer } from "./create-server.js";
export type { MemoryServerOptions } from "./service.js";
