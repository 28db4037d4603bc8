// What a client is told of an error in a graph.
import type { ThreadInfo } from "../../checkpoint/thread-info.js";
import type { Actor } from "../../server/access/index.js";
import { isFromProject } from "../../server/graphs.js";
import { isTold, messageFor, quote } from "../../server/http/errors.js";
import type { RunOutcome } from "../../server/runs/record.js";

export const TASK_FAILED = "The task failed.";

/** A step's error does not say whether a node or a provider threw it, so it is quoted only to a project's developer. */
export function quotesSteps(actor: Actor, { metadata }: ThreadInfo): boolean {
  const isOperator = actor.tenant.endUser === undefined;
  return isOperator && isFromProject(actor.service.graphs, String(metadata.graph_id)) && isTold(actor, "node");
}

/** The SDK makes an Error of a task's error only if it is JSON with a message. */
export function taskError(error: unknown): string {
  return JSON.stringify({ message: quote(error), name: String(Object(error).name ?? "Error") });
}

/** Why a run failed. The caller is told the same whether or not this process held the run. */
export function failureMessage(actor: Actor, { record, error, cause }: RunOutcome): string {
  if (error !== undefined) return messageFor(actor, error);
  const message = actor.tenant.presentMessage(String(record?.failure?.message));
  return cause && isTold(actor, cause.origin) ? `${message} ${cause.message}` : message;
}
