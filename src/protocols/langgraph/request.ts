import { Command, type LangGraphRunnableConfig, Send } from "@langchain/langgraph";
import { z } from "zod";
import { badRequest } from "../../errors.js";
import type { Call } from "../../server/http/route.js";
import { id, json, memoryAccess, timeZone } from "../../server/routes/shapes.js";
import { validate } from "../../server/validate.js";
import { checkpointRef } from "./wire.js";

const streamMode = z.enum([
  "values",
  "updates",
  "messages",
  "messages-tuple",
  "custom",
  "tasks",
  "tools",
  "checkpoints",
]);
const nodes = z.union([z.literal("*"), z.array(id)]).nullish();
const target = z.union([id, z.object({ node: id, input: z.unknown().optional() })]);
const unsupported = z.null("is not supported").optional();

export const runRequest = z.object({
  assistant_id: id,
  input: z.unknown().optional(),
  command: z
    .object({
      resume: z.unknown().optional(),
      update: json.nullish(),
      goto: z.union([target, z.array(target)]).nullish(),
    })
    .nullish(),
  config: z
    .object({
      configurable: json.nullish(),
      tags: z.array(z.string()).nullish(),
      recursion_limit: z.int().min(1).max(10_000).nullish(),
    })
    .nullish(),
  context: json.nullish(),
  metadata: json.nullish(),
  stream_mode: z.union([streamMode, z.array(streamMode)], `must be among ${streamMode.options.join(", ")}`).nullish(),
  stream_subgraphs: z.boolean().nullish(),
  interrupt_before: nodes,
  interrupt_after: nodes,
  checkpoint: checkpointRef.nullish(),
  checkpoint_id: id.nullish(),
  multitask_strategy: z.enum(["enqueue", "reject"]).nullish(),
  if_not_exists: z.enum(["create", "reject"]).nullish(),
  durability: z.enum(["exit", "async", "sync"]).nullish(),
  webhook: unsupported,
  after_seconds: unsupported,
});

export type RunRequest = z.infer<typeof runRequest>;

/** LangGraph reads these from a config, and through them a run could name another thread, store or checkpointer. */
const RESERVED = /^(__|checkpoint_|langgraph_|langsmith_|(thread|run|task|graph|assistant)_id$|thread_ts$)/;
const USER_FIELDS = new Set(["userId", "user_id"]);

function confine({ tenant }: Call, fields: Record<string, unknown> | null | undefined): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(fields ?? {})
      .filter(([key, value]) => !RESERVED.test(key) && !(USER_FIELDS.has(key) && value === null))
      .map(([key, value]) => [key, USER_FIELDS.has(key) ? tenant.stored(validate(id, value, key)) : value]),
  );
}

const agentContext = z.object({
  userId: id.optional(),
  timeZone,
  memory: memoryAccess,
  systemPrompt: z.string().optional(),
  model: id.default("default"),
});

/** The part of a run's config that the client chose, confined to its tenant. */
export async function configOf(
  call: Call,
  request: RunRequest,
  isBuiltIn: boolean,
): Promise<LangGraphRunnableConfig<Record<string, unknown>>> {
  const { service, tenant } = call;
  let context = confine(call, request.context);
  if (isBuiltIn) {
    const { model, ...chosen } = validate(agentContext, context, "context");
    context = { ...chosen, model: await service.models.get(model), knowledge: service.knowledge(tenant, model) };
  }
  const { configurable, tags, recursion_limit: recursionLimit } = request.config ?? {};
  return {
    context,
    configurable: confine(call, configurable),
    metadata: confine(call, request.metadata),
    ...(tags && { tags }),
    ...(recursionLimit && { recursionLimit }),
    ...(request.interrupt_before && { interruptBefore: request.interrupt_before }),
    ...(request.interrupt_after && { interruptAfter: request.interrupt_after }),
    ...(request.durability && { durability: request.durability }),
  };
}

export function inputOf({ input = null, command }: RunRequest, isBuiltIn: boolean): unknown {
  checkData([input, command]);
  // With goto or update, a client could call the server's tools with arguments of its own and no model between.
  if (isBuiltIn && (command?.goto || command?.update)) throw badRequest("The agent takes only command.resume.");
  if (!command) return isBuiltIn && input !== null ? { messages: (input as { messages?: unknown }).messages } : input;
  const goto = [command.goto ?? []].flat().map((to) => (typeof to === "string" ? to : new Send(to.node, to.input)));
  return new Command({ resume: command.resume, update: command.update ?? undefined, goto });
}

const MEDIA = /^(input_)?(image|file|audio|video|document|media|text-plain)/;

/** Refuses media by address, which a provider's client may fetch, and objects that pose as LangGraph's own. */
export function checkData(value: unknown): void {
  if (typeof value !== "object" || value === null) return;
  const { type, url, fileUri, file_url, image_url, source, lg_name } = value as Record<string, unknown>;
  if (lg_name !== undefined) throw badRequest("Send a Command as `command`, not inside the input.");
  if (typeof type === "string" && MEDIA.test(type)) {
    const nested = [image_url, source].map((inner) => (inner as { url?: unknown } | null)?.url);
    if ([url, fileUri, file_url, image_url, ...nested].some((at) => typeof at === "string" && !at.startsWith("data:")))
      throw badRequest("Send images and files as base64 or as data: URLs, not by their address.");
  }
  for (const inner of Object.values(value)) checkData(inner);
}
