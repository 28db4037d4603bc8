export type * from "../storage/port/index.js";
export { REMOVAL_HORIZON } from "../storage/port/index.js";
export { type OpenStorage, registerBackend } from "../storage/registry.js";
export type { BackendUnderTest } from "./backend-under-test.js";
export { describeBackend } from "./describe-backend.js";
export { type ScriptedCall, ScriptedModel, type ScriptedReply, type ScriptedStep } from "./scripted-model.js";
