import { Command, Send } from "@langchain/langgraph";
import { z } from "zod";
import { badRequest } from "../../errors.js";
import { id, json } from "../../server/routes/shapes.js";
import { checkpointRef } from "./wire.js";

const MOST_DELAY_SECONDS = 30 * 24 * 3600;

const streamMode = z.enum([
  "values",
  "updates",
  "messages",
  "messages-tuple",
  "custom",
  "tasks",
  "tools",
  "checkpoints",
  "debug",
  "events",
  "lifecycle",
]);
export type Mode = z.infer<typeof streamMode>;

const nodes = z.union([z.literal("*"), z.array(id)]).nullish();
const target = z.union([id, z.object({ node: id, input: z.unknown().optional() })]);

export const command = z.object({
  resume: z.unknown().optional(),
  update: z.union([json, z.array(z.tuple([z.string(), z.unknown()]))]).nullish(),
  goto: z.union([target, z.array(target)]).nullish(),
});

export const runConfig = z.looseObject({
  configurable: json.nullish(),
  tags: z.array(z.string()).nullish(),
  recursion_limit: z.int().min(1).max(10_000).nullish(),
});

export const runRequest = z.object({
  assistant_id: id,
  input: z.unknown().optional(),
  command: command.nullish(),
  config: runConfig.nullish(),
  context: json.nullish(),
  metadata: json.nullish(),
  stream_mode: z.union([streamMode, z.array(streamMode)], `must be among ${streamMode.options.join(", ")}`).nullish(),
  stream_subgraphs: z.boolean().nullish(),
  stream_resumable: z.boolean().nullish(),
  on_disconnect: z.enum(["cancel", "continue"]).nullish(),
  on_completion: z.string().nullish().describe('"keep" keeps the thread that is made for a run without one.'),
  interrupt_before: nodes,
  interrupt_after: nodes,
  checkpoint: checkpointRef.nullish(),
  checkpoint_id: id.nullish(),
  strict_resume: z.boolean().nullish(),
  multitask_strategy: z.enum(["enqueue", "reject", "interrupt", "rollback"]).nullish(),
  if_not_exists: z.enum(["create", "reject"]).nullish(),
  durability: z.enum(["exit", "async", "sync"]).nullish(),
  checkpoint_during: z.boolean().nullish(),
  after_seconds: z.number().min(0).max(MOST_DELAY_SECONDS).nullish(),
  feedback_keys: z.unknown().optional().describe("Ignored, with a warning."),
  langsmith_tracer: z.unknown().optional().describe("Ignored, with a warning."),
  webhook: z.null("is not supported, since no request may choose an address for the server to call").optional(),
});

export type RunRequest = z.infer<typeof runRequest>;

export function toCommand({ resume, update, goto }: z.infer<typeof command>): Command {
  const targets = [goto ?? []].flat().map((to) => (typeof to === "string" ? to : new Send(to.node, to.input)));
  return new Command({ resume, update: update ?? undefined, goto: targets });
}

const MEDIA = /^(input_)?(image|file|audio|video|document|media|text-plain)/;
const ROLES = /^(user|human|assistant|ai|system|developer|tool|function|generic)$/;

/**
 * Refuses objects that pose as LangGraph's own, and media by address in a message, which a provider's client may fetch.
 * Any field may be a list of messages to its graph, so a message is told by its form.
 */
export function checkData(value: unknown, inMessage = false): void {
  if (typeof value !== "object" || value === null) return;
  const { type, role, url, fileUri, file_url, image_url, source, lg_name, lc } = value as Record<string, unknown>;
  if (lg_name !== undefined) throw badRequest("Send a Command as `command`, not inside the input.");
  if (inMessage && typeof type === "string" && MEDIA.test(type)) {
    const nested = [image_url, source].map((inner) => (inner as { url?: unknown } | null)?.url);
    if ([url, fileUri, file_url, image_url, ...nested].some((at) => typeof at === "string" && !at.startsWith("data:")))
      throw badRequest("Send images and files as base64 or as data: URLs, not by their address.");
  }
  const kind = Array.isArray(value) ? value[0] : type;
  const isMessage =
    lc !== undefined || (role !== undefined && "content" in value) || (typeof kind === "string" && ROLES.test(kind));
  for (const [key, inner] of Object.entries(value)) checkData(inner, inMessage || isMessage || key === "messages");
}
