import { checkExtent } from "../../checks.js";
import { tidy } from "../bytes.js";
import type { Section } from "../types.js";
import { type Block, labelled } from "./blocks.js";

const DEEPEST_INDENT = 8;
/** The start of a line that would be taken for a heading, a fence, a comment, front matter or a table's rule. */
const FALSE_STRUCTURE = /^([ \t]*)(?=#{1,6}[ \t]|```|~~~|<!--|\+\+\+$|={2,}$|(?=.*-)[ \t|:-]{2,}$)/gm;

function write(block: Block): string {
  if (block.kind === "code") {
    const longest = (block.text.match(/`{3,}/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
    const fence = "`".repeat(longest + 1);
    return `${fence}\n${block.text}\n${fence}`;
  }
  if (block.kind === "table") {
    const width = block.rows.reduce((widest, row) => Math.max(widest, row.length), 0);
    const lines = block.rows.map((row) => `| ${row.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`);
    return lines.toSpliced(1, 0, `|${" --- |".repeat(width)}`).join("\n");
  }
  const text = labelled(block);
  if (block.heading) {
    return `${"#".repeat(Math.min(block.heading, 6))} ${text.replace(/\s+/g, " ").replace(/ (#+)$/, " \\$1")}`;
  }
  return "  ".repeat(Math.min(block.depth ?? 0, DEEPEST_INDENT)) + text.replace(FALSE_STRUCTURE, "$1\\");
}

export function toMarkdown(blocks: Block[]): string {
  let length = 0;
  const texts = blocks.map((block) => {
    const text = write(block);
    length += text.length;
    checkExtent(length);
    return text;
  });
  return tidy(texts.join("\n\n"));
}

/** `title` stands above all the headings, unless it is one of them. */
export function sectionOf(blocks: Block[], title?: string): Section {
  const isRepeated = blocks.some((block) => block.kind === "paragraph" && block.heading && block.text === title);
  return { text: toMarkdown(blocks), markdown: true, heading: isRepeated ? undefined : title };
}
