import { ReducedValue, StateSchema } from "@langchain/langgraph";
import { z } from "zod";
import { memoryFields } from "../../agent/state.js";
import { workingUpdateSchema } from "../../memory/working/schema.js";

const { summary, modelUsage, recordedThrough, working } = memoryFields;

/** Subagents that work at once each write the state back, which a plain field refuses. */
function lastWins(schema: z.ZodType): ReducedValue<unknown> {
  return new ReducedValue(schema.or(z.any()).default(null), { reducer: (_old, value) => value });
}

/** Each field takes any value, as LangChain checks it even where the agent has a field of its own under that name. */
export const stateSchema = new StateSchema({
  summary: lastWins(summary),
  modelUsage: lastWins(modelUsage),
  recordedThrough: lastWins(recordedThrough),
  working: new ReducedValue(working.valueSchema, {
    inputSchema: workingUpdateSchema.or(z.any()).default({}),
    reducer: (current, update) => working.reducer(current, workingUpdateSchema.parse(update)),
  }),
}) as unknown as StateSchema<typeof memoryFields>;
