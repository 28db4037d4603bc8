// Holds thread "t" in the middle of a tool call until it is killed.
import { tool } from "@langchain/core/tools";
import { z } from "zod";
import { createMemoryAgent, openMemory } from "../../src/index.js";
import { ScriptedModel } from "../../src/testing/scripted-model.js";

const slow = tool(
  () => {
    console.log("started");
    return new Promise((resolve) => setTimeout(resolve, 100_000));
  },
  { name: "slow", description: "Waits.", schema: z.object({}) },
);
const memory = await openMemory({ url: process.argv[2] });
const model = new ScriptedModel({ toolCalls: [{ name: "slow", args: {} }] });
await createMemoryAgent({ memory, model, tools: [slow] }).invoke(
  { messages: "go" },
  { configurable: { thread_id: "t" }, durability: "sync" },
);
