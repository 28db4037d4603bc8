import type { Place, Section } from "../readers/types.js";
import { type Block, titleOf } from "./blocks.js";
import { splitBlock } from "./split.js";

export interface Chunk extends Place {
  text: string;
  /** From the outermost inwards. */
  headings: string[];
}

/** Fills chunks with whole blocks. A chunk ends at a heading, when it is full, and before each block in `cuts`. */
export function pack(section: Section, blocks: Block[], maxLength: number, cuts?: ReadonlySet<Block>): Chunk[] {
  const { text, attachment, sheet, page, slide, cell, row } = section;
  const chunks: Chunk[] = [];
  let path: Block[] = [];
  let open: { start: number; end: number; onlyHeadings: boolean } | undefined;
  const outer = [section.heading && titleOf(section.heading), frontTitleOf(blocks)];

  const emit = (piece: string): void => {
    chunks.push({
      text: piece,
      headings: [...outer, ...path.map((block) => block.title)].flatMap((title) => title || []),
      attachment,
      sheet,
      page,
      slide,
      cell,
      row,
    });
  };
  const close = (): void => {
    if (open) emit(text.slice(open.start, open.end));
    open = undefined;
  };

  for (const block of blocks) {
    const { kind, start, end, level = 0 } = block;
    if (kind === "heading") {
      // A heading with nothing under it but a subheading stays with that.
      if (!open?.onlyHeadings || level <= (path.at(-1)?.level ?? 0)) close();
      path = [...path.filter((above) => (above.level ?? 0) < level), block];
    } else if (cuts?.has(block) && !open?.onlyHeadings) {
      close();
    }
    if (open && end - open.start > maxLength) {
      // Headings alone make a poor hit, and what follows carries them as its path.
      if (open.onlyHeadings && kind !== "heading" && isInPath(text.slice(open.start, open.end), path)) open = undefined;
      close();
    }
    if (end - start > maxLength) {
      for (const piece of splitBlock(kind, text.slice(start, end), maxLength)) emit(piece);
    } else {
      open = { start: open?.start ?? start, end, onlyHeadings: kind === "heading" && (open?.onlyHeadings ?? true) };
    }
  }
  close();
  return chunks;
}

/** The title in front matter stands above all the headings, unless one of them repeats it. */
function frontTitleOf(blocks: Block[]): string | undefined {
  const title = blocks[0]?.kind === "prose" ? blocks[0].title : undefined;
  return title && !blocks.some((block) => block.kind === "heading" && block.title === title) ? title : undefined;
}

/** False when a title was shortened, so that dropping the lines would lose words. */
function isInPath(headingLines: string, path: Block[]): boolean {
  const words = (source: string): string => source.replace(/[^\p{L}\p{N}]/gu, "");
  return words(path.map((block) => block.title).join("")).endsWith(words(headingLines));
}
