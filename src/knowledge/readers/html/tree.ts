import { type AnyNode, type Document, DomHandler, type Element, isTag, isText, type ParentNode } from "domhandler";
import { Parser } from "htmlparser2";
import { parse } from "parse5";
import { adapter, type Htmlparser2TreeAdapterMap } from "parse5-htmlparser2-tree-adapter";
import { tooLarge } from "../../checks.js";
import type { XmlElement } from "../xml-tree.js";

/** The parsers' time grows with the square of the depth. Browsers stop nesting at 512. */
const DEEPEST = 5000;
/** The exact parser holds the whole page as a tree, so longer pages are streamed through the simple one. */
const LONGEST_EXACT = 5_000_000;
const SLICE = 65_536;
/** For selectors such as `h2 + p`. */
const SIBLINGS_KEPT = 8;
const LENIENT = { recognizeSelfClosing: true, recognizeCDATA: true };

function checkDepth(depth: number): void {
  if (depth > DEEPEST) throw tooLarge(`It is nested deeper than the limit of ${DEEPEST} elements.`);
}

class ShallowHandler extends DomHandler {
  override onopentag(name: string, attributes: Record<string, string>): void {
    checkDepth(this.tagStack.length);
    super.onopentag(name, attributes);
  }

  isOpen(node: AnyNode): boolean {
    return this.tagStack.includes(node as ParentNode);
  }
}

export interface PageTree {
  root: Document;
  /** Whether it holds all of the page at once, so that selectors can look at any sibling. */
  isWhole: boolean;
  /** Shows each element once, with its text. Style sheets come in their order. */
  survey(visit: (element: Element) => void): void;
  /** The next children of `parent`. Asking for those `after` one says that the earlier ones are no longer needed. */
  childrenOf(parent: ParentNode, after?: AnyNode): { nodes: AnyNode[]; hasMore: boolean };
}

function wholeTree(root: Document): PageTree {
  return {
    root,
    isWhole: true,
    survey(visit): void {
      for (const node of nodesIn(root)) if (isTag(node)) visit(node);
    },
    childrenOf: ({ children }) => ({ nodes: children, hasMore: false }),
  };
}

/** Lets go of a parent's children up to `index`. */
function drop({ children }: ParentNode, index: number): void {
  children.splice(0, index);
  if (children[0]) children[0].prev = null;
}

/** A long page, which is parsed just ahead of the walk and dropped behind it. */
class StreamedTree implements PageTree {
  readonly isWhole = false;
  readonly #handler = new ShallowHandler();
  readonly #parser = new Parser(this.#handler, LENIENT);
  readonly root = this.#handler.root;
  #parsed = 0;

  constructor(private readonly html: string) {}

  survey(visit: (element: Element) => void): void {
    const handler = new ShallowHandler(null, null, (element) => {
      visit(element);
      if (element.parent) element.parent.children = [];
    });
    new Parser(handler, LENIENT).end(this.html);
  }

  childrenOf(parent: ParentNode, after?: AnyNode): { nodes: AnyNode[]; hasMore: boolean } {
    const { children } = parent;
    if (after) drop(parent, children.indexOf(after) - SIBLINGS_KEPT);
    const start = after ? children.indexOf(after) + 1 : 0;
    const waiting = children[start];
    if (this.#isGrowing(parent)) this.#grow();
    if (!this.#isGrowing(parent)) return { nodes: children.slice(start), hasMore: false };
    // The last child may be unfinished. It is entered only once it has outlasted a whole slice.
    const last = children.at(-1);
    const isLong = last !== undefined && last === waiting && isTag(last) && !isReadWhole(last);
    return { nodes: children.slice(start, isLong ? undefined : -1), hasMore: true };
  }

  #isGrowing(parent: ParentNode): boolean {
    return this.#parsed < this.html.length && this.#handler.isOpen(parent);
  }

  #grow(): void {
    this.#parser.write(this.html.slice(this.#parsed, this.#parsed + SLICE));
    this.#parsed += SLICE;
    if (this.#parsed >= this.html.length) this.#parser.end();
  }
}

function isReadWhole({ name, attribs }: Element): boolean {
  return /^(?:svg|select|(?:\w+:)?math)$/.test(name) || "reversed" in attribs;
}

/** HTML is parsed as browsers parse it, since the tags that a page leaves open decide what is struck or hidden. */
export function parsePage(html: string, isXhtml: boolean): PageTree {
  if (html.length > LONGEST_EXACT) return new StreamedTree(html);
  if (isXhtml) {
    const handler = new ShallowHandler();
    new Parser(handler, LENIENT).end(html);
    return wholeTree(handler.root);
  }
  let depth = 0;
  return wholeTree(
    parse<Htmlparser2TreeAdapterMap>(html, {
      treeAdapter: { ...adapter, onItemPush: () => checkDepth(++depth), onItemPop: () => depth-- },
    }),
  );
}

/** In the order of the page, without recursion. */
export function* nodesIn(parent: ParentNode): Generator<AnyNode> {
  const waiting: AnyNode[] = parent.children.toReversed();
  for (let node = waiting.pop(); node; node = waiting.pop()) {
    yield node;
    if (isTag(node)) for (const child of node.children.toReversed()) waiting.push(child);
  }
}

export function textIn(element: Element): string {
  return Array.from(nodesIn(element), (node) => (isText(node) ? node.data : "")).join("");
}

export function elementsIn(parent: ParentNode, name: string): Element[] {
  return [...nodesIn(parent)].filter((node): node is Element => isTag(node) && node.name === name);
}

export function asXml({ name, attribs, children }: Element): XmlElement {
  return {
    name,
    attributes: attribs,
    children: children.flatMap((node): XmlElement["children"] =>
      isTag(node) ? [asXml(node)] : isText(node) ? [node.data] : [],
    ),
  };
}
