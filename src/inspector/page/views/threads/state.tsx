import { Fragment, type JSX } from "preact";
import { Markdown } from "../../parts/markdown.js";
import { Section } from "../../parts/states.js";
import { Code, Text } from "../../parts/text.js";
import { Value } from "../../parts/value.js";
import type { StepState, WorkingMemory } from "../../types.js";

export function Fields({ fields }: Pick<StepState, "fields">): JSX.Element {
  return (
    <Section title="State">
      {fields.length === 0 && <p class="muted">There are no further values at this step.</p>}
      <div>
        {fields.map(({ name, value, isDelta }) => (
          <Fragment key={name}>
            <Value name={name} value={value} depth={2} />
            {isDelta && (
              <p class="small muted">
                This is a delta channel. Its value is the snapshot with these updates applied by the graph's reducer.
              </p>
            )}
          </Fragment>
        ))}
      </div>
    </Section>
  );
}

// Any graph may have written the next two fields, so a shape that is not ours is shown as JSON.

export function Summary({ summary }: { summary: unknown }): JSX.Element {
  const text = (summary as { text?: unknown } | null)?.text ?? summary;
  return (
    <Section title="Summary">
      {!text && <p class="muted">None yet. One is written when the thread outgrows the model's window.</p>}
      {!!text && (typeof text === "string" ? <Markdown text={text} /> : <Code value={summary} />)}
    </Section>
  );
}

export function Working({ working }: { working: unknown }): JSX.Element {
  const parts = working ? partsOf(working as WorkingMemory) : [];
  return (
    <Section title="Working memory">
      {!parts && <Code value={working} />}
      {parts?.length === 0 && <p class="muted">Empty. It holds the goal, plan and findings of a task.</p>}
      {parts && parts.length > 0 && (
        <dl>
          {parts.map(([name, lines]) => (
            <Fragment key={name}>
              <dt>{name}</dt>
              <dd>
                {lines.map((line, index) => (
                  <Text key={index} text={String(line)} length={400} />
                ))}
              </dd>
            </Fragment>
          ))}
        </dl>
      )}
    </Section>
  );
}

function partsOf(working: WorkingMemory): [string, string[]][] | undefined {
  const { goal, plan, currentStep, notes, findings, hypotheses, blockers, decisions } = working;
  const progress = (step: number): string => (step < currentStep ? " (done)" : step === currentStep ? " (now)" : "");
  try {
    return Object.entries({
      Goal: goal ? [goal] : [],
      Plan: plan.map((step, index) => `${index + 1}. ${step}${progress(index + 1)}`),
      Notes: Object.entries(notes).map(([name, note]) => `${name}: ${note}`),
      Findings: [...findings],
      Hypotheses: hypotheses.map(({ text, status, confidence }) => `${text} (${status}, confidence ${confidence})`),
      Blockers: [...blockers],
      Decisions: decisions.map(({ text, reason }) => (reason ? `${text}: ${reason}` : text)),
    }).filter(([, lines]) => lines.length > 0);
  } catch {
    return undefined;
  }
}
