// The agent's approvals in the words of LangChain's human-in-the-loop middleware, which Agent Chat UI speaks.
import { z } from "zod";
import type { ApprovalRequest } from "../../agent/index.js";
import { badRequest } from "../../errors.js";
import { approvalIn, type Interrupt } from "../../server/chat/pending.js";
import { validate } from "../../server/validate.js";

const ALLOWED = ["approve", "reject"] as const;
const review = z.object({ decisions: z.array(z.object({ type: z.enum(ALLOWED), message: z.string().nullish() })) });

/** An interrupt's value, with the middleware's fields added if it is the agent's approval. */
export function asReviewRequest(value: unknown): unknown {
  const { type, calls } = value as Partial<ApprovalRequest>;
  if (type !== "approval" || !Array.isArray(calls) || !calls.every((call) => call?.mode)) return value;
  return {
    ...(value as object),
    action_requests: calls.map(({ name, args }) => ({ name, args })),
    review_configs: calls.map(({ name }) => ({ action_name: name, allowed_decisions: ALLOWED })),
  };
}

/** Turns `{ decisions }`, alone or under its interrupt's id, into the answer that the agent's approval takes. */
export function fromDecisions(resume: unknown, waiting: readonly Interrupt[]): unknown {
  const keyed = waiting.find(({ id }) => id !== undefined && Object.hasOwn(Object(resume), id));
  const answer = keyed ? Object(resume)[keyed.id as string] : resume;
  const calls = approvalIn(keyed ? [keyed] : waiting)?.calls;
  if (!calls || answer?.decisions === undefined) return resume;
  const { decisions } = validate(review, answer, "The answer");
  if (decisions.length !== calls.length) throw badRequest(`Give one decision for each of the ${calls.length} calls.`);
  const translated = {
    approve: calls.flatMap(({ id }, index) => (decisions[index]?.type === "approve" ? id : [])),
    reason: decisions.flatMap(({ message }) => message ?? []).join(" ") || undefined,
  };
  return keyed ? { ...Object(resume), [keyed.id as string]: translated } : translated;
}
