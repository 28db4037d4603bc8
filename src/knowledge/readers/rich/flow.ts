import { type Block, named, oneLine, paragraph, type Role, withoutHeadings } from "./blocks.js";
import { Line } from "./line.js";
import type { Omissions } from "./omissions.js";

/** Programs fill in the file's name, path or address where no one wrote a description. */
const FILE_NAME =
  /^(?:\S+|(?:[a-z]:\\|\\\\|\/|Macintosh HD:).*)\.(?:png|jpe?g|gif|svg|webp|bmp|tiff?|[ew]mf)$|^(?:https?|cid|file):\S+$/i;

/** The formatting that changes what text means. */
export interface Look {
  hidden?: boolean;
  /** It cannot be seen, but still parts its neighbours. */
  keepsSpace?: boolean;
  /** White, where something may or may not lie behind it. */
  mayBeUnseen?: boolean;
  struck?: boolean;
  /** In a tracked change. */
  deleted?: boolean;
  /** A `^` or `_` for each time that the text is raised or lowered. */
  shift?: string;
}

export function isShown({ hidden, struck, deleted }: Look): boolean {
  return !hidden && !struck && !deleted;
}

/** Gathers the blocks of a document, a cell or a note. The rules for what is read stand here, for every format. */
export class Flow {
  readonly #blocks: Block[] = [];
  readonly #line = new Line();
  #following: Block[] = [];

  constructor(readonly omissions: Omissions) {}

  /** Whether the open paragraph has text. */
  get hasText(): boolean {
    return this.#line.hasText;
  }

  /** Struck-out text is left out, not marked, since a chunk or a quotation could lose the mark. */
  text(text: string, look: Look = {}): void {
    if (isShown(look)) {
      this.#line.add(text, look.shift);
      if (look.mayBeUnseen && /\S/.test(text)) this.omissions.hasWhiteText = true;
    } else if (/\S/.test(text)) {
      if (look.deleted) this.omissions.add("text deleted in tracked changes");
      else this.omissions.add(look.hidden ? "hidden text" : "struck-out text");
      if (look.keepsSpace && !look.deleted) this.#line.add(" ");
    } else if (!look.deleted && (!look.hidden || look.keepsSpace)) this.#line.add(text);
  }

  /** An equation, or anything else that must not run into its neighbours. */
  apart(text: string, look: Look = {}): void {
    this.text(` ${text} `, look);
  }

  picture(description = "", look: Look = {}): void {
    if (!isShown(look)) return;
    this.omissions.count("picture");
    const text = description.replace(/\s+/g, " ").trim();
    this.apart(text && !FILE_NAME.test(text) ? `[picture: ${text}]` : "");
  }

  /** The note follows the paragraph that cites it, so that both are found in one chunk. */
  footnote(mark: string, blocks: Block[]): void {
    this.#line.add(`[^${mark}]`);
    this.#aside(named(`[^${mark}]`, withoutHeadings(blocks)));
  }

  comment(author: string | undefined, blocks: Block[]): void {
    const text = oneLine(blocks);
    if (text) this.#aside([paragraph(`[Comment${author ? ` by ${author}` : ""}: ${text}]`)]);
  }

  /** For what floats beside the open paragraph, such as a text box. */
  after(blocks: Block[]): void {
    for (const block of blocks) this.#following.push(block);
  }

  /** False if the paragraph had no text. */
  endParagraph(role?: Role): boolean {
    const text = this.#line.take();
    if (text) this.#blocks.push(paragraph(text, role));
    for (const block of this.#following) this.#blocks.push(block);
    this.#following = [];
    return text !== "";
  }

  /** As `endParagraph`, but a number on a line with no text is read, as in a column of row numbers. */
  endNumbered(role: Role): void {
    if (!this.endParagraph(role) && /[\p{L}\p{N}]/u.test(role.label ?? "")) {
      this.#blocks.push(paragraph(role.label ?? "", { heading: role.heading }));
    }
  }

  add(blocks: Block[]): void {
    this.after(blocks);
    this.endParagraph();
  }

  finish(): Block[] {
    this.endParagraph();
    return this.#blocks;
  }

  #aside(blocks: Block[]): void {
    this.after(blocks.map((block) => (block.kind === "paragraph" ? { ...block, isAside: true } : block)));
  }
}
