import type { BaseChatModelParams } from "@langchain/core/language_models/chat_models";
import { ScriptedModel, type ScriptedStep } from "../../src/testing/scripted-model.js";

export * from "../../src/testing/scripted-model.js";

export const scriptedModel = (script: ScriptedStep | ScriptedStep[], params?: BaseChatModelParams) =>
  new ScriptedModel(script, params);
