/** What a paragraph is, apart from its text. */
export interface Role {
  /** From 1. */
  heading?: number;
  /** The number or bullet that is shown before it. */
  label?: string;
  /** How many lists lie around its own. */
  depth?: number;
}

export interface Paragraph extends Role {
  kind: "paragraph";
  text: string;
  /** A footnote or comment, which follows the paragraph or table that it belongs to. */
  isAside?: boolean;
}

/** What every rich format is read into. */
export type Block = Paragraph | { kind: "code"; text: string } | { kind: "table"; rows: string[][] };

export const BULLET = "-";

export function paragraph(text: string, role?: Role): Paragraph {
  return { kind: "paragraph", text, ...role };
}

export function checkbox(isChecked: boolean): string {
  return isChecked ? " ☒ " : " ☐ ";
}

export function labelled({ label, text }: Paragraph): string {
  return label ? `${label} ${text}` : text;
}

/** Blocks as one line, for a cell or a note. What stood on separate lines must not read as one number. */
export function oneLine(blocks: Block[]): string {
  const texts = blocks.map((block) => {
    if (block.kind === "table") return block.rows.map((row) => `[${row.join(" | ")}]`).join(" ");
    const text = block.kind === "code" ? block.text : labelled(block);
    return text.replace(/(?<=\d)[\n\t](?=\d)/g, "; ").replace(/\s+/g, " ");
  });
  return texts.map((text, at) => (at === texts.length - 1 || /[.,;:!?。]$/.test(text) ? text : `${text};`)).join(" ");
}

/** Puts a name such as "Header" before the blocks. */
export function named(name: string, blocks: Block[]): Block[] {
  const [first, ...others] = blocks;
  if (!first) return [];
  if (first.kind !== "paragraph") return [paragraph(`${name}:`), ...blocks];
  return [paragraph(`${name}: ${labelled(first)}`), ...others];
}

/** Text beside the main text, as in a header or a note, starts no section. */
export function withoutHeadings(blocks: Block[]): Block[] {
  return blocks.map((block) => (block.kind === "paragraph" ? { ...block, heading: undefined } : block));
}

/** What stands above the table of a chart's data. */
export function chartCaption(titles: string[]): Block {
  return paragraph(["Chart", titles.filter(Boolean).join("; ")].filter(Boolean).join(": "));
}
