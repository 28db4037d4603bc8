export { createMemoryServer, type MemoryServer, type MemoryServerOptions } from "./create-server.js";
