import { ToolMessage } from "@langchain/core/messages";
import { type StructuredToolInterface, type ToolRunnableConfig, tool } from "@langchain/core/tools";
import { Command } from "@langchain/langgraph";
import { z } from "zod";
import { type WorkingMemoryUpdate, workingUpdateSchema } from "./schema.js";

export const WORKING_MEMORY_TOOL = "update_working_memory";

// Notes are pairs here, because strict tool calling allows no free-form keys.
const schema = z.object({
  ...workingUpdateSchema.omit({ reset: true }).shape,
  notes: z.array(z.object({ key: z.string(), value: z.string().nullish() })).nullish(),
});

/**
 * Returns a tool with which the model edits the `working` field of the graph that runs the tool.
 *
 * @example
 * const planner = model.bindTools?.([workingMemoryTool()]);
 */
export function workingMemoryTool(): StructuredToolInterface {
  return tool(
    ({ notes, ...fields }, config: ToolRunnableConfig) => {
      const working: WorkingMemoryUpdate = {
        ...fields,
        notes: Object.fromEntries((notes ?? []).map(({ key, value }) => [key, value])),
      };
      const result = new ToolMessage({
        name: WORKING_MEMORY_TOOL,
        tool_call_id: config.toolCall?.id ?? "",
        content: "Updated.",
      });
      return new Command({ update: { working, messages: [result] } });
    },
    {
      name: WORKING_MEMORY_TOOL,
      description:
        "Your scratchpad for a task of several steps. Give only what changes; null changes nothing. " +
        "currentStep counts from 1. To delete entries, list their keys or texts in remove.",
      schema,
      metadata: { mode: "read" },
    },
  );
}
