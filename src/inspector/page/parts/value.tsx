import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { clip, count } from "../format.js";
import { Text } from "./text.js";

const AT_FIRST = 50;
const OPEN_UP_TO = 8;
const PREVIEW_LENGTH = 100;

interface Props {
  name?: string;
  value: unknown;
  /** How many levels start open, where they are short. */
  depth?: number;
}

/** JSON as a tree. A branch is laid out only once it is opened. */
export function Value({ name, value, depth = 1 }: Props): JSX.Element {
  if (typeof value === "object" && value !== null && Object.keys(value).length > 0)
    return <Branch name={name} value={value} depth={depth} />;
  return (
    <div class="value leaf">
      {name !== undefined && <span class="name">{clip(name, 80)}</span>}
      <div class={typeof value === "string" ? "string" : "literal"}>
        <Text text={typeof value === "string" ? `"${value}"` : JSON.stringify(value ?? null)} length={300} />
      </div>
    </div>
  );
}

function Branch({ name, value, depth }: { name?: string; value: object; depth: number }): JSX.Element {
  const entries = Object.entries(value);
  const [open, setOpen] = useState(depth > 0 && entries.length <= OPEN_UP_TO);
  const [shown, setShown] = useState(AT_FIRST);
  return (
    <details class="value" open={open} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        {name !== undefined && <span class="name">{clip(name, 80)}</span>}
        <span class="size">{count(entries.length, Array.isArray(value) ? "item" : "field")}</span>
        {!open && <span class="preview">{clip(JSON.stringify(value), PREVIEW_LENGTH)}</span>}
      </summary>
      {open && (
        <div class="inside">
          {entries.slice(0, shown).map(([key, entry]) => (
            <Value key={key} name={key} value={entry} depth={depth - 1} />
          ))}
          {entries.length > shown && (
            <button type="button" class="more" onClick={() => setShown(shown * 5)}>
              Show more ({entries.length - shown} left)
            </button>
          )}
        </div>
      )}
    </details>
  );
}
