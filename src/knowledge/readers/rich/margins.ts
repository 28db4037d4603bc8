import { type Block, oneLine, paragraph } from "./blocks.js";

/** Stands for a page number, which differs from page to page. */
export const PAGE_NUMBER = "\ufdd0";
const PAGE_PHRASE = /(?:\b(?:page|seite|página|pagina|p\.) ?)?\ufdd0(?: ?(?:\/|\p{L}{2,3}) ?\ufdd0)?/giu;

/** A document's page headers and footers. Each is read once, however many pages repeat it. */
export class Margins {
  readonly #lines = new Set<string>();

  add(name: "Header" | "Footer", blocks: Block[]): void {
    const text = oneLine(blocks)
      .replace(PAGE_PHRASE, "")
      .replace(/^[\s;|–-]+ | [\s;|–-]{0,9}$/g, "");
    if (/[\p{L}\p{N}]/u.test(text)) this.#lines.add(`${name}: ${text.replace(/ +/g, " ").trim()}`);
  }

  /** They go first, where no heading claims them. */
  before(body: Block[]): Block[] {
    return [...Array.from(this.#lines, (line) => paragraph(line)), ...body];
  }
}
