import { type BaseMessage, ToolMessage } from "@langchain/core/messages";
import { z } from "zod";
import { codeOf } from "../errors.js";
import { toolCallsOf } from "../memory/messages/tool-calls.js";
import { toolCall } from "./chat/events.js";
import { approvalIn, interruptsOf } from "./chat/pending.js";
import type { Call } from "./http/route.js";
import { approval, thread } from "./routes/shapes.js";

const ROLES: Record<string, string> = { human: "user", ai: "assistant" };

const shownMessage = z.object({
  id: z.string().optional(),
  role: z.string(),
  content: z.string(),
  attachments: z.number().optional().describe("How many images or files it holds beside its text."),
  name: z.string().optional(),
  tool_calls: z.array(toolCall).optional(),
  tool_call_id: z.string().optional(),
  code: z.literal("tool_error").optional(),
});

export const threadState = z.object({
  thread,
  checkpointId: z.string().nullable(),
  messages: z.array(shownMessage),
  first: z.number().describe("The position of the first of these messages. Pass it as `before` for earlier ones."),
  total: z.number(),
  summary: z.unknown().describe("{ text, through }, or null."),
  working: z.unknown().describe("Working memory, or null."),
  stopReason: z.unknown(),
  approval: approval.nullable().describe("The calls that wait for an answer."),
});

export interface StateQuery {
  checkpointId?: string;
  limit: number;
  before?: number;
}

/** A thread as a client shows it, whichever graph wrote it. */
export async function readThreadState(
  { service: { memory }, tenant }: Call,
  threadId: string,
  { checkpointId, limit, before }: StateQuery,
): Promise<z.infer<typeof threadState>> {
  const info = await tenant.thread(threadId);
  const thread_id = tenant.stored(threadId);
  const tuple = await memory.checkpointer.getTuple({ configurable: { thread_id, checkpoint_id: checkpointId } });
  const messages = await memory.threads
    .messages(thread_id, { checkpointId: checkpointId ?? tuple?.checkpoint.id })
    .catch((error: unknown) => (codeOf(error) === "not_supported" ? [] : Promise.reject(error)));
  const { summary = null, working = null, stopReason = null } = tuple?.checkpoint.channel_values ?? {};
  const end = Math.min(before ?? messages.length, messages.length);
  const first = Math.max(0, end - limit);
  return {
    thread: info,
    checkpointId: tuple?.checkpoint.id ?? null,
    messages: messages.slice(first, end).map(showMessage),
    first,
    total: messages.length,
    ...{ summary, working, stopReason },
    approval: approvalIn(interruptsOf(tuple)),
  };
}

function showMessage(message: BaseMessage): z.infer<typeof shownMessage> {
  const { id, type, text, name, content } = message;
  const calls = toolCallsOf(message).map(({ id = "", name, args }) => ({ id, name, input: args }));
  const attachments = Array.isArray(content) ? content.filter((part) => /^(image|file)/.test(part.type)).length : 0;
  return {
    ...{ id, role: ROLES[type] ?? type, content: text, name },
    ...(attachments > 0 && { attachments }),
    ...(calls.length > 0 && { tool_calls: calls }),
    ...(ToolMessage.isInstance(message) && {
      tool_call_id: message.tool_call_id,
      code: message.status === "error" ? "tool_error" : undefined,
    }),
  };
}
