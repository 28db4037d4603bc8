import { ReducedValue } from "@langchain/langgraph";
import { type WorkingMemory, type WorkingMemoryUpdate, workingMemorySchema, workingUpdateSchema } from "./schema.js";

const UNKNOWN_CONFIDENCE = 0.5;

function emptyWorkingMemory(): WorkingMemory {
  return { goal: "", plan: [], currentStep: 0, notes: {}, findings: [], hypotheses: [], blockers: [], decisions: [] };
}

/**
 * Merges an update into working memory. Entries merge by key or text, so parallel writers lose nothing, and writing a
 * value back (as a subgraph or a middleware hook does) changes nothing.
 *
 * @example
 * const working = workingMemoryReducer(undefined, { goal: "Explain the outage" });
 */
export function workingMemoryReducer(
  current: WorkingMemory = emptyWorkingMemory(),
  update: WorkingMemoryUpdate = {},
): WorkingMemory {
  const base = update.reset ? emptyWorkingMemory() : without(current, new Set(update.remove));
  const plan = update.plan ?? base.plan;
  const samePlan = plan.length === base.plan.length && plan.every((step, index) => step === base.plan[index]);
  const step = update.currentStep ?? (samePlan ? base.currentStep : 1);
  const notes = Object.entries(update.notes ?? {}).filter((note): note is [string, string] => note[1] != null);
  return {
    goal: update.goal ?? base.goal,
    plan,
    currentStep: plan.length === 0 ? 0 : Math.min(Math.max(step, 1), plan.length + 1),
    notes: { ...base.notes, ...Object.fromEntries(notes) },
    findings: union(base.findings, update.findings),
    hypotheses: mergeByText(base.hypotheses, update.hypotheses, (next, old) => ({
      text: next.text,
      confidence: next.confidence ?? old?.confidence ?? UNKNOWN_CONFIDENCE,
      status: next.status ?? old?.status ?? "open",
    })),
    blockers: union(base.blockers, update.blockers),
    decisions: mergeByText(base.decisions, update.decisions, (next, old) => ({
      text: next.text,
      reason: next.reason ?? old?.reason ?? "",
    })),
  };
}

/** The state field for working memory. The nodes and the tool expect it under the name `working`. */
export const WorkingMemoryValue: ReducedValue<WorkingMemory, WorkingMemoryUpdate> = new ReducedValue(
  workingMemorySchema.default(emptyWorkingMemory),
  { inputSchema: workingUpdateSchema.default({}), reducer: workingMemoryReducer },
);

function without(memory: WorkingMemory, removed: ReadonlySet<string>): WorkingMemory {
  if (removed.size === 0) return memory;
  return {
    ...memory,
    notes: Object.fromEntries(Object.entries(memory.notes).filter(([key]) => !removed.has(key))),
    findings: memory.findings.filter((text) => !removed.has(text)),
    hypotheses: memory.hypotheses.filter(({ text }) => !removed.has(text)),
    blockers: memory.blockers.filter((text) => !removed.has(text)),
    decisions: memory.decisions.filter(({ text }) => !removed.has(text)),
  };
}

function union(current: string[], added: string[] | null | undefined): string[] {
  return [...new Set([...current, ...(added ?? [])])];
}

function mergeByText<Entry extends { text: string }, Change extends { text: string }>(
  current: Entry[],
  changes: Change[] | null | undefined,
  merge: (next: Change, old: Entry | undefined) => Entry,
): Entry[] {
  const entries = new Map(current.map((entry) => [entry.text, entry]));
  for (const change of changes ?? []) entries.set(change.text, merge(change, entries.get(change.text)));
  return [...entries.values()];
}
