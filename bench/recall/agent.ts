import { randomUUID } from "node:crypto";
import { createMemoryAgent } from "../../src/agent/index.js";
import type { Memory } from "../../src/open-memory.js";
import { ScriptedModel } from "../../src/testing/index.js";

const MEMORY = /<memory>\n.*?\n<\/memory>|^Today is .*?$/gms;

export interface Asker {
  /** The memory in the request that the default agent builds for this message, in a new thread. It stores nothing. */
  ask(text: string): Promise<string>;
}

/** The model only shows the request. The memory has none, so nothing is extracted. */
export function askerFor(memory: Memory, userId: string): Asker {
  const model = new ScriptedModel("Noted.");
  const agent = createMemoryAgent({ memory, model });
  return {
    async ask(text) {
      await agent.invoke(
        { messages: text },
        { configurable: { thread_id: randomUUID() }, context: { userId, memory: "read" } },
      );
      return (model.calls.pop()?.text.match(MEMORY) ?? []).join("\n");
    },
  };
}
