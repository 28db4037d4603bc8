import { BaseMessage } from "@langchain/core/messages";
import type { RunnableConfig } from "@langchain/core/runnables";
import type { StateSnapshot } from "@langchain/langgraph";
import { z } from "zod";
import { messageOf } from "../../server/http/errors.js";
import { id } from "../../server/routes/shapes.js";
import type { Tenant } from "../../server/tenant.js";

export const TASK_FAILED = "The task failed.";
const ID_FIELDS = new Set(["thread_id", "threadId", "user_id", "userId"]);

/** JSON as the SDK expects it: messages as flat objects, and ids as the client knows them. */
export function toWire(tenant: Tenant, value: unknown): unknown {
  const text = JSON.stringify(value ?? null, function (this: Record<string, unknown>, key, field: unknown) {
    const raw = this[key];
    if (BaseMessage.isInstance(raw)) return { ...raw.toDict().data, type: raw.type };
    if (raw instanceof Error) return messageOf(raw);
    if (typeof field === "bigint") return String(field);
    return ID_FIELDS.has(key) && typeof field === "string" ? (tenant.visible(field) ?? field) : field;
  });
  return JSON.parse(text);
}

/** A place within a thread. Any thread id that comes with it is dropped: the path names the thread. */
export const checkpointRef = z.object({ checkpoint_id: id.nullish(), checkpoint_ns: z.string().nullish() });

export function threadConfig(
  tenant: Tenant,
  threadId: string,
  checkpoint?: z.infer<typeof checkpointRef> | null,
): { configurable: Record<string, string> } {
  const { checkpoint_id, checkpoint_ns } = checkpoint ?? {};
  return {
    configurable: {
      thread_id: tenant.stored(threadId),
      ...(checkpoint_id && { checkpoint_id }),
      ...(checkpoint_ns && { checkpoint_ns }),
    },
  };
}

export function toCheckpoint(config: RunnableConfig | undefined): Record<string, unknown> | null {
  if (!config?.configurable) return null;
  const { thread_id, checkpoint_ns = "", checkpoint_id = null, checkpoint_map = null } = config.configurable;
  return { thread_id, checkpoint_ns, checkpoint_id, checkpoint_map };
}

export function toThreadState(state: StateSnapshot): Record<string, unknown> {
  return {
    values: state.values,
    next: state.next,
    tasks: state.tasks.map(({ id, name, error, interrupts, path, state: inner, result = null }) => ({
      ...{ id, name, interrupts, path, result },
      error: error == null ? null : TASK_FAILED,
      checkpoint: inner && "configurable" in inner ? toCheckpoint(inner) : null,
      state: inner && "values" in inner ? toThreadState(inner) : null,
    })),
    interrupts: state.tasks.flatMap((task) => task.interrupts),
    metadata: state.metadata ?? {},
    created_at: state.createdAt ?? null,
    checkpoint: toCheckpoint(state.config),
    parent_checkpoint: toCheckpoint(state.parentConfig),
  };
}
