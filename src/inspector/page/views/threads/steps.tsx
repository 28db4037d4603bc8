import type { JSX } from "preact";
import { clip, moment } from "../../format.js";
import { usePages } from "../../hooks.js";
import { Pages } from "../../parts/pages.js";
import { Section } from "../../parts/states.js";
import { Badge } from "../../parts/text.js";
import { link } from "../../route.js";
import type { Step } from "../../types.js";

const SOURCES: Record<string, string> = { input: "Input received", update: "State edited", fork: "Forked" };

export const nodeName = ({ name }: { name?: string }): string => (name === "__start__" ? "START" : (name ?? "task"));

/** Such as "search × 3, rank". */
export function nodeNames(tasks: Step["ran"]): string {
  const times = new Map<string, number>();
  for (const name of tasks.map(nodeName)) times.set(name, (times.get(name) ?? 0) + 1);
  return clip([...times].map(([name, n]) => (n > 1 ? `${name} × ${n}` : name)).join(", "), 120);
}

interface Props {
  threadId: string;
  namespace?: string;
  shown?: string;
}

export function Steps({ threadId, namespace, shown }: Props): JSX.Element {
  const pages = usePages<{ steps: Step[] }>("inspector/threads/{threadId}/steps", { threadId, namespace, limit: 10 });
  return (
    <Section title="Steps">
      <Pages pages={pages} items={({ steps }) => steps} empty={<p class="muted">No graph has run yet.</p>}>
        {(steps) => (
          <ol aria-label="Steps">
            {steps.map(({ id, at, step, source = "", ran, next }) => (
              <li key={id} class="step" aria-current={id === shown}>
                <a href={link("threads", { thread: threadId, namespace, checkpoint: id })}>
                  {nodeNames(ran) || (SOURCES[source] ?? "Checkpoint")}
                </a>{" "}
                {ran.some(({ subgraphs }) => subgraphs.length > 0) && <Badge text="subgraph" />}
                <div class="meta">
                  {step !== undefined && `Step ${step} · `}
                  {moment(at)}
                  {next.some(({ status }) => status === "waiting") && <Badge text="interrupted" />}
                  {next.some(({ status }) => status === "failed") && <Badge text="failed" />}
                </div>
              </li>
            ))}
          </ol>
        )}
      </Pages>
    </Section>
  );
}
