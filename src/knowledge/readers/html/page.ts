import { isTag } from "domhandler";
import type { Block } from "../rich/blocks.js";
import type { Omissions } from "../rich/omissions.js";
import { Cascade, keysOf } from "./cascade.js";
import { appliesToScreen } from "./css.js";
import { nodesIn, parsePage, textIn } from "./tree.js";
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
  let [hasScripts, widest] = [false, page.children.length];
  for (const node of nodesIn(page)) {
    if (!isTag(node)) continue;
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
  }
  const lacksSheets = sheets.includes(undefined);
  const cascade = new Cascade(keys, widest <= MOST_SIBLINGS);
  for (const sheet of lacksSheets ? [USUAL_CLASSES, ...sheets] : sheets) cascade.add(sheet ?? "");
  if (lacksSheets || cascade.isIncomplete)
    omissions.add("some style sheet rules (text that they hide or strike out is read)");
  const blocks = new PageWalk(cascade, omissions, lacksSheets).blocksOf(page);
  return { title: title?.replace(/\s+/g, " ").trim() ?? "", blocks, hasScripts };
}
