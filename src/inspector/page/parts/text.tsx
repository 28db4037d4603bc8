import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { clip, count } from "../format.js";

/** Stored text. It may be a million characters long, so the rest is laid out only on request. */
export function Text({ text, length = 1200 }: { text: string; length?: number }): JSX.Element {
  const [whole, setWhole] = useState(false);
  return (
    <p class="text" dir="auto">
      {whole ? text : clip(text, length)}
      {text.length > length && (
        <button type="button" class="more" aria-expanded={whole} onClick={() => setWhole(!whole)}>
          {whole ? "Show less" : `Show all ${count(text.length, "character")}`}
        </button>
      )}
    </p>
  );
}

export function Code({ value }: { value: unknown }): JSX.Element {
  return (
    <div class="code">
      <Text text={typeof value === "string" ? value : (JSON.stringify(value, null, 2) ?? "")} />
    </div>
  );
}

const TONES: Record<string, string[]> = {
  good: ["current", "success", "promoted", "learned", "confirmed", "done"],
  warning: ["partial", "decayed", "write", "waiting"],
  bad: ["failure", "failed", "rejected", "destructive"],
  accent: ["pinned", "fact", "merged", "instruction"],
};

export function Badge({ text }: { text: string }): JSX.Element {
  const tone = Object.keys(TONES).find((name) => TONES[name]?.includes(text));
  return <span class={`badge ${tone ?? ""}`}>{text}</span>;
}
