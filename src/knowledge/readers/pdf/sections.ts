import { tidy } from "../bytes.js";
import type { Section } from "../types.js";
import { partsOf } from "./aligned-tables.js";
import { regionsOf } from "./columns.js";
import type { Part } from "./geometry.js";
import { Hyphens } from "./hyphens.js";
import { isNumber } from "./lines.js";
import type { Page } from "./page.js";

/** Chinese and Japanese lines break anywhere, also within a word. */
const UNSPACED_BREAK = /(?<=[\u3041-\u30ff\u3400-\u9fff])\n(?=[\u3041-\u30ff\u3400-\u9fff])/g;
/** A shorter line is a heading or an item of a list. */
const FULL_LINE = 15;

const isTable = (part: Part | undefined): part is string[][] => Array.isArray(part);

function partsOfPage({ phrases, turnedPhrases, comments }: Page): Part[] {
  const parts: Part[] = [];
  for (const part of [phrases, ...turnedPhrases].flatMap((all) => regionsOf(all)).flatMap(partsOf)) {
    const last = parts.at(-1);
    // A word may be divided at the foot of a column.
    const goesOn =
      typeof last === "string" &&
      typeof part === "string" &&
      /\p{Ll}[-‐\xad]$/u.test(last.slice(-3)) &&
      /^\p{Ll}/u.test(part);
    if (goesOn) parts[parts.length - 1] = `${last}\n${part}`;
    else parts.push(part);
  }
  return parts.concat(comments.map((comment) => `Comment: ${comment}`));
}

/** A table that goes on from the page before gets its header again, so that its first row is not taken for one. */
function carryHeader(previous: Part | undefined, table: Part | undefined): void {
  if (!isTable(previous) || !isTable(table)) return;
  const [[header = []], [first = []]] = [previous, table];
  if (header.length === first.length && !header.some(isNumber) && first.some(isNumber)) table.unshift(header);
}

function tableText(rows: string[][], hyphens: Hyphens): string {
  const cell = (text: string): string =>
    hyphens
      .mend(text)
      .replace(/(?<=\d)\n(?=\d)/g, "; ")
      .replace(UNSPACED_BREAK, "")
      .replaceAll("\n", " ")
      .replaceAll("|", "\\|");
  const lines = rows.map((row) => `| ${row.map(cell).join(" | ")} |`);
  lines.splice(1, 0, `|${" --- |".repeat(rows[0]?.length ?? 0)}`);
  return lines.join("\n");
}

/** A section for each page with text. One with a table is Markdown, so that its header is repeated where it is cut. */
export function sectionsOf(pages: Page[]): Section[] {
  const contents = pages.map(partsOfPage);
  const hyphens = new Hyphens(contents.flat(3));
  return contents.flatMap((parts, at) => {
    carryHeader(contents[at - 1]?.at(-1), parts[0]);
    const markdown = parts.some(isTable);
    const texts = parts.map((part) => {
      if (isTable(part)) return tableText(part, hyphens);
      const text = hyphens
        .mend(part)
        .replace(UNSPACED_BREAK, (lineFeed, end: number, all: string) =>
          end - all.lastIndexOf("\n", end - 1) > FULL_LINE ? "" : lineFeed,
        );
      // A comment in a listing is not a heading.
      return markdown ? text.replace(/^(?=#+ |```|~~~|[-=]{2,}$)/gm, "\\") : text;
    });
    const text = tidy(texts.join("\n\n")).trim();
    return text ? [{ text, page: pages[at]?.number, ...(markdown && { markdown }) }] : [];
  });
}
