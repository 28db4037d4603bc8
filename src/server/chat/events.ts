import { z } from "zod";
import { usageSchema } from "../../agent/turn/usage.js";
import { errorEvent } from "../http/errors.js";
import { approval, contextEntry, json } from "../routes/shapes.js";

export const toolCall = z.object({ id: z.string().min(1), name: z.string().min(1), input: json.nullish() });

export const textEvent = z.object({ type: z.literal("text"), text: z.string() });
export const toolCallEvent = z
  .object({ type: z.literal("tool_call"), tool_call: toolCall })
  .describe("A call to one of the client's own tools.");
export const approvalEvent = z.object({ type: z.literal("approval"), ...approval.shape });

export const chatEvent = z
  .discriminatedUnion("type", [
    z.object({ type: z.literal("start"), threadId: z.string().optional() }),
    z.object({
      type: z.literal("context"),
      memories: z.array(contextEntry),
      knowledge: z.array(
        z.object({
          collection: z.string(),
          id: z.string(),
          documentId: z.string(),
          source: z.string(),
          text: z.string(),
          score: z.number(),
        }),
      ),
      tokens: z.record(z.string(), z.number()),
    }),
    textEvent,
    z.object({ type: z.literal("tool_start"), id: z.string(), name: z.string(), input: z.unknown() }),
    z.object({
      type: z.literal("tool_end"),
      id: z.string(),
      name: z.string(),
      output: z.string(),
      code: z.literal("tool_error").optional().describe("The call failed or was declined. The run goes on."),
    }),
    toolCallEvent,
    approvalEvent,
    z.object({
      type: z.literal("done"),
      stopReason: z.string().describe('The agent\'s, "approval", or "interrupt" from a graph of your own.'),
      usage: usageSchema.optional().describe("The turn's tokens, if the model reported them."),
    }),
    errorEvent,
  ])
  .meta({ id: "ChatEvent" });

export type ChatEvent = z.infer<typeof chatEvent>;
