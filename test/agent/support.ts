import { tool } from "@langchain/core/tools";
import { z } from "zod";
import { createMemoryAgent } from "../../src/agent/index.js";
import { testMemory } from "../support/memory.js";
import { scriptedModel } from "../support/scripted-model.js";

export const say = (content) => ({ messages: [{ role: "user", content }] });
export const on = (thread_id, userId?, context = {}) => ({
  configurable: { thread_id },
  context: { userId, ...context },
});
export const call = (name, args = {}, id?) => ({ toolCalls: [{ name, args, id }] });
export const types = (messages) => messages.map((message) => message.type);
export const replyOf = (state) => state.messages.at(-1).text;

export const makeTool = (name, run, fields = {}) =>
  tool(run, { name, description: `The ${name} tool.`, schema: z.looseObject({}), ...fields });

/** An agent on a new memory. Without a script it has no model. */
export async function testAgent(script?, options = {}, memoryOptions = {}) {
  const warnings = [];
  const memory = await testMemory({ onWarning: (warning) => warnings.push(warning), ...memoryOptions });
  const model = script === undefined ? undefined : scriptedModel(script);
  return { memory, model, warnings, agent: createMemoryAgent({ memory, model, ...options }) };
}

export async function collect(stream) {
  const chunks = [];
  for await (const chunk of await stream) chunks.push(chunk);
  return chunks;
}

/** A promise that the test resolves. */
export function latch() {
  let open: (value?: unknown) => void;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

/** A tool that never returns and ignores its signal. `started` gives that signal. */
export function stuckTool(name = "slow") {
  const { open, opened } = latch();
  const stuck = makeTool(name, (_args, config) => {
    open(config.signal);
    return new Promise(() => {});
  });
  return { tool: stuck, started: opened };
}

/** Everything that the checkpointer holds of a thread, pending writes included. */
export async function savedText(memory, thread_id) {
  return JSON.stringify(await collect(memory.checkpointer.list({ configurable: { thread_id } })));
}
