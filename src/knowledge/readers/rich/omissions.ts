import type { ReadContext } from "../types.js";

/** Parts that are counted, by their name in the singular. */
type Part =
  "picture" | "chart" | "equation" | "diagram" | "embedded object" | "audio or video clip" | "hidden slide" | "frame";
type Passage =
  | "struck-out text"
  | "hidden text"
  | "text deleted in tracked changes"
  | "navigation menus"
  | "list numbers that the file does not store"
  | "comments in the source"
  | "the form of some list numbers (they are given in digits)"
  | "some style sheet rules (text that they hide or strike out is read)"
  | "symbols that have no Unicode form";

/** What a file holds that its text does not. It makes one note for the file. */
export class Omissions {
  readonly #parts = new Map<Part, number>();
  readonly #passages = new Set<Passage>();
  hasWhiteText = false;

  count(part: Part): void {
    this.#parts.set(part, (this.#parts.get(part) ?? 0) + 1);
  }

  add(passage: Passage): void {
    this.#passages.add(passage);
  }

  report(context: ReadContext): void {
    const parts = Array.from(this.#parts, ([part, count]) => `${count} ${part}${count > 1 ? "s" : ""}`);
    const all = [...this.#passages, ...parts];
    if (all.length > 0) context.note(`Left out: ${all.join(", ")}.`);
    if (this.hasWhiteText) context.note("Its white text was read, since a picture or a colour may lie behind it.");
  }
}
