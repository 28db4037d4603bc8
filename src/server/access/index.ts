export { graphOfThread } from "../thread-graph.js";
export { type Actor, mayRun, permit } from "./permissions.js";
export { admitRun, admitUpdate } from "./runs.js";
export { storeFor } from "./store.js";
export { claimThread, findThread, updateThread } from "./threads.js";
