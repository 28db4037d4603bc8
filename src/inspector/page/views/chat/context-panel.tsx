import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { REASONS, REQUEST_PARTS } from "../../explanations.js";
import { count, number } from "../../format.js";
import { Breakdown, Hit, linkToMemory } from "../../parts/hit.js";
import { link } from "../../route.js";
import type { ContextEvent } from "../../types.js";

const EXCERPT = 240;

/** What went into a reply, the best match first, and what the request cost. */
export function ContextPanel({ context: { memories, knowledge, tokens } }: { context: ContextEvent }): JSX.Element {
  const [all, setAll] = useState(false);
  // Where the panel is below the reply, a list would push the reply out of sight.
  const atFirst = matchMedia("(width < 70rem)").matches ? 0 : 4;
  const { limit = 0, total = 0, ...parts } = tokens;
  const recalled = memories.map(({ why, tokens: cost, truncated, ...memory }) => ({
    ...memory,
    href: linkToMemory(memory),
    note: `${REASONS[why] ?? why} · ${count(cost, "token")}${truncated ? ", cut" : ""}`,
  }));
  const passages = knowledge.map(({ collection, source, ...passage }) => ({
    ...passage,
    kind: "passage",
    href: link("collections", { collection }),
    note: source,
  }));
  const entries = [...recalled, ...passages].sort((a, b) => b.score - a.score);
  return (
    <aside class="card context" aria-label="What went into this reply">
      <div class="budget">
        <div class="meta">
          <h2>In this reply</h2>
          <span class="score">
            about <b>{number(total)}</b> of {number(limit)} tokens
          </span>
        </div>
        <Breakdown parts={parts} whole={total} meanings={REQUEST_PARTS} format={number} />
      </div>
      <ul class="rows">
        {entries.length === 0 && <li class="small muted">Nothing was recalled.</li>}
        {entries.slice(0, all ? undefined : atFirst).map((entry, index) => (
          <Hit key={index} {...entry} length={EXCERPT}>
            <span>{entry.note}</span>
          </Hit>
        ))}
      </ul>
      {entries.length > atFirst && (
        <button type="button" class="quiet" aria-expanded={all} onClick={() => setAll(!all)}>
          {all ? "Show fewer" : `Show all that was recalled (${entries.length})`}
        </button>
      )}
    </aside>
  );
}
