import type { WorkingMemory } from "./schema.js";

/**
 * Turns working memory into text for a prompt, the most needed parts first. The text is empty if the memory is.
 *
 * @example
 * const text = renderWorkingMemory(workingMemoryReducer(undefined, { goal: "Explain the outage" }));
 */
export function renderWorkingMemory(memory: WorkingMemory | undefined): string {
  if (!memory) return "";
  const { goal, plan, currentStep, notes, findings, hypotheses, blockers, decisions } = memory;
  const progress = (step: number): string => (step < currentStep ? "done" : step === currentStep ? "current" : "to do");
  const sections = {
    Plan: plan.map((step, index) => `${index + 1}. [${progress(index + 1)}] ${step}`),
    Blockers: blockers,
    Decisions: decisions.map(({ text, reason }) => (reason ? `${text} (reason: ${reason})` : text)),
    Notes: Object.entries(notes).map(([key, value]) => `${key}: ${value}`),
    Hypotheses: hypotheses.map(({ text, status, confidence }) => `${text} (${status}, confidence ${confidence})`),
    Findings: findings,
  };
  const lists = Object.entries(sections).flatMap(([title, lines]) =>
    lines.length > 0 ? [`${title}:`, ...lines.map((line) => `- ${line}`)] : [],
  );
  return [...(goal ? [`Goal: ${goal}`] : []), ...lists].join("\n");
}
