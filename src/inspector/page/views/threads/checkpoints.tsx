import type { JSX } from "preact";
import { count, moment } from "../../format.js";
import { usePages } from "../../hooks.js";
import { Pages } from "../../parts/pages.js";
import { Section } from "../../parts/states.js";
import { Badge } from "../../parts/text.js";
import { link } from "../../route.js";

interface Checkpoint {
  id: string;
  at: string;
  step?: number;
  source?: string;
  messages: number;
  interrupted: boolean;
}

export function Checkpoints({ threadId, shown }: { threadId: string; shown: string | null }): JSX.Element {
  const pages = usePages<{ checkpoints: Checkpoint[] }>("threads/{threadId}/history", { threadId, limit: 8 });
  return (
    <Section title="Checkpoints">
      <Pages pages={pages} items={({ checkpoints }) => checkpoints} empty={<p class="muted">No graph has run yet.</p>}>
        {(checkpoints) => (
          <ol>
            {checkpoints.map(({ id, at, step, source, messages, interrupted }) => (
              <li key={id} class="step" aria-current={id === shown}>
                <a href={link("threads", { thread: threadId, checkpoint: id })}>
                  {step === undefined ? "Checkpoint" : `Step ${step}`}, {count(messages, "message")}
                </a>
                <div class="meta">
                  {moment(at)}
                  {source && source !== "loop" && <Badge text={source} />}
                  {interrupted && <Badge text="interrupted" />}
                </div>
              </li>
            ))}
          </ol>
        )}
      </Pages>
    </Section>
  );
}
