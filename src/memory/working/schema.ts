import { z } from "zod";

const status = z.enum(["open", "confirmed", "rejected"]);
const confidence = z.number().min(0).max(1);
const texts = z.array(z.string());

export const workingMemorySchema = z.object({
  goal: z.string(),
  plan: texts,
  /** Counts from 1. 0 with no plan; past the last step when the plan is done. */
  currentStep: z.int().min(0),
  notes: z.record(z.string(), z.string()),
  findings: texts,
  hypotheses: z.array(z.object({ text: z.string(), confidence, status })),
  blockers: texts,
  decisions: z.array(z.object({ text: z.string(), reason: z.string() })),
});

/** Null is the same as absent everywhere, since strict tool calling pads unused fields with it. */
export const workingUpdateSchema = z.strictObject({
  /** Starts from nothing, before the rest of this update is applied. */
  reset: z.boolean().nullish(),
  /** Note keys, and the texts of findings, hypotheses, blockers and decisions, to delete. */
  remove: texts.nullish(),
  goal: z.string().nullish(),
  plan: texts.nullish(),
  currentStep: z.int().min(0).nullish(),
  notes: z.record(z.string(), z.string().nullish()).nullish(),
  findings: texts.nullish(),
  hypotheses: z
    .array(z.object({ text: z.string(), confidence: confidence.nullish(), status: status.nullish() }))
    .nullish(),
  blockers: texts.nullish(),
  decisions: z.array(z.object({ text: z.string(), reason: z.string().nullish() })).nullish(),
});

/** What an agent holds in mind during one task. */
export type WorkingMemory = z.infer<typeof workingMemorySchema>;
export type WorkingMemoryUpdate = z.infer<typeof workingUpdateSchema>;
