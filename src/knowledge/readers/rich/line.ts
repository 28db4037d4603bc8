import { subscript, superscript } from "./scripts.js";

const DEEPEST_SHIFT = 8;

interface Run {
  text: string;
  shift: string;
}

/** Joins the runs from `level` of their shift on, and marks those that are shifted further. */
function join(runs: Run[], level: number): string {
  const parts: Run[] = [];
  for (let start = 0, end = 0; start < runs.length; start = end) {
    const shift = runs[start]?.shift[level] ?? "";
    while (end < runs.length && (runs[end]?.shift[level] ?? "") === shift) end++;
    const group = runs.slice(start, end);
    parts.push({ shift, text: shift ? join(group, level + 1) : group.map(({ text }) => text).join("") });
  }
  let line = "";
  for (let at = 0; at < parts.length; at++) {
    const [before, part, after, last] = [parts[at - 1]?.text, parts[at] as Run, parts[at + 1], parts[at + 2]];
    const core = part.text.trim();
    if (!part.shift || !core) {
      line += part.text;
    } else if (part.shift === "^" && last?.shift === "_" && /^\d+[/⁄]\d+ ?$/.test(core + after?.text + last.text)) {
      line += ` ${core}/${last.text}`;
      at += 2;
    } else {
      const [lead, trail] = [/^\s/.test(part.text) ? " " : "", /\s/.test(part.text.at(-1) ?? "") ? " " : ""];
      const write = part.shift === "^" ? superscript : subscript;
      line += lead + write(core, lead || before, trail || (after?.shift ? "" : after?.text)) + trail;
    }
  }
  return line;
}

/** The text of one paragraph, gathered run by run. */
export class Line {
  #runs: Run[] = [];
  hasText = false;

  /** `shift` has a `^` or `_` for each time that the text is raised or lowered. */
  add(text: string, shift = ""): void {
    if (text) this.#runs.push({ text, shift: shift.slice(0, DEEPEST_SHIFT) });
    this.hasText ||= /\S/.test(text);
  }

  /** Empties the line. White space is collapsed, and line breaks are kept. */
  take(): string {
    const runs = this.#runs;
    if (runs.length === 0) return "";
    this.#runs = [];
    this.hasText = false;
    return join(runs, 0)
      .replace(/[\u00ad\u200b]/g, "")
      .replace(/\s{2,}|[^\S ]/g, (space) => (space.includes("\n") ? "\n" : space.includes("\t") ? "\t" : " "))
      .trim();
  }
}
