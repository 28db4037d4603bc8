import { isTag } from "domhandler";
import type { Block } from "../rich/blocks.js";
import { pageOf } from "../rich/ink.js";
import type { Omissions } from "../rich/omissions.js";
import { Cascade, keysOf } from "./cascade.js";
import { appliesToScreen } from "./css.js";
import { parsePage, textIn } from "./tree.js";
import { PageWalk } from "./walk.js";

/** Beside more siblings than this, selectors such as :nth-child take too long. */
const MOST_SIBLINGS = 4000;
/** What Bootstrap's, Tailwind's and other common classes do, for a page whose style sheets are not at hand. */
const USUAL_CLASSES = `
  .hidden:not([class*=":"]), .d-none:not([class*="-md-"], [class*="-lg-"], [class*="-sm-"], [class*="-xl-"]), .is-hidden { display: none }
  .line-through, .text-decoration-line-through, .strike, .strikethrough { text-decoration: line-through }
  .flex, .d-flex, .inline-flex, .grid { display: flex }
  .block, .d-block { display: block }
  .badge, .btn, .inline-block, .sr-only, .visually-hidden { display: inline-block }`;
/** A dark theme, or something that may be laid under the whole page. */
const BACKDROP = /position:\s*(?:fixed|absolute)|(?<!-)color-scheme/i;

export interface PageOptions {
  isXhtml?: boolean;
  /** The text of a linked style sheet, where the file brings it along. Nothing is ever fetched. */
  styleSheet?(href: string): string | undefined;
}

export interface Page {
  title: string;
  blocks: Block[];
  hasScripts: boolean;
}

/** What a browser shows of a page when no script runs. */
export function readPage(html: string, omissions: Omissions, { isXhtml = false, styleSheet }: PageOptions = {}): Page {
  const page = parsePage(html, isXhtml);
  const sheets: (string | undefined)[] = [];
  const keys = new Set<string>();
  let title: string | undefined;
  let [hasScripts, widest] = [false, page.root.children.length];
  page.survey((node) => {
    const { name, attribs, children, parent } = node;
    widest = Math.max(widest, children.length);
    for (const key of keysOf(node)) keys.add(key);
    hasScripts ||= name === "script";
    if (name === "title" && !(parent && isTag(parent) && parent.name === "svg")) title ??= textIn(node);
    else if (name === "style" && appliesToScreen(attribs.media))
      sheets.push(textIn(node).replace(/<!\[CDATA\[|\]\]>/g, ""));
    else if (name === "link" && /^stylesheet$/i.test(attribs.rel ?? "") && appliesToScreen(attribs.media)) {
      sheets.push(styleSheet?.(attribs.href ?? ""));
    }
  });
  const lacksSheets = sheets.includes(undefined);
  const cascade = new Cascade(keys, page.isWhole && widest <= MOST_SIBLINGS);
  for (const sheet of lacksSheets ? [USUAL_CLASSES, ...sheets] : sheets) cascade.add(sheet ?? "");
  if (lacksSheets || cascade.isIncomplete)
    omissions.add("some style sheet rules (text that they hide or strike out is read)");
  const paper = pageOf(() => [html, ...sheets].some((text) => BACKDROP.test(text ?? "")));
  const blocks = new PageWalk(page, cascade, omissions, lacksSheets).blocks(paper);
  return { title: title?.replace(/\s+/g, " ").trim() ?? "", blocks, hasScripts };
}
