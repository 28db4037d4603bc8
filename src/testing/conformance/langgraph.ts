import type { BaseCheckpointSaver } from "@langchain/langgraph-checkpoint";
import { deltaChannelHistoryTests, validate } from "@langchain/langgraph-checkpoint-validation";
import { afterAll } from "vitest";
import { type Memory, openMemory } from "../../open-memory.js";
import { required } from "./samples.js";
import type { Subject } from "./subject.js";

/** The suite asks for a new checkpointer dozens of times, so one that it has finished with is emptied and used again. */
export function langGraphTests(subject: Subject): void {
  const memories = new Map<BaseCheckpointSaver, Memory>();
  const spare: Memory[] = [];
  const initializer = {
    checkpointerName: `mnemograph on ${subject.backend.name}`,
    async createCheckpointer(): Promise<BaseCheckpointSaver> {
      const memory = spare.pop() ?? (await openMemory(subject.memoryOptions(await subject.place())));
      memories.set(memory.checkpointer, memory);
      return memory.checkpointer;
    },
    async destroyCheckpointer(checkpointer: BaseCheckpointSaver): Promise<void> {
      const memory = required(memories.get(checkpointer));
      for (const { id } of (await memory.threads.list({ limit: 1_000 })).threads) await memory.threads.delete(id);
      if (!spare.includes(memory)) spare.push(memory);
    },
  };
  afterAll(async () => {
    for (const memory of memories.values()) await memory.close();
  });
  validate(initializer);
  deltaChannelHistoryTests(initializer);
}
