import { type AnyNode, type Document, DomHandler, type Element, isTag, isText, type ParentNode } from "domhandler";
import { Parser } from "htmlparser2";
import { parse } from "parse5";
import { adapter, type Htmlparser2TreeAdapterMap } from "parse5-htmlparser2-tree-adapter";
import { tooLarge } from "../../checks.js";
import type { XmlElement } from "../xml-tree.js";

/** The parsers' time grows with the square of the depth. Browsers stop nesting at 512. */
const DEEPEST = 5000;
/** The exact parser needs several times the memory of the simple one, which longer pages get. */
const LONGEST_EXACT = 5_000_000;

function checkDepth(depth: number): void {
  if (depth > DEEPEST) throw tooLarge(`It is nested deeper than the limit of ${DEEPEST} elements.`);
}

class ShallowHandler extends DomHandler {
  override onopentag(name: string, attributes: Record<string, string>): void {
    checkDepth(this.tagStack.length);
    super.onopentag(name, attributes);
  }
}

/** HTML is parsed as browsers parse it, since the tags that a page leaves open decide what is struck or hidden. */
export function parsePage(html: string, isXhtml: boolean): Document {
  if (isXhtml || html.length > LONGEST_EXACT) {
    const handler = new ShallowHandler();
    new Parser(handler, { recognizeSelfClosing: true, recognizeCDATA: true }).end(html);
    return handler.root;
  }
  let depth = 0;
  return parse<Htmlparser2TreeAdapterMap>(html, {
    treeAdapter: { ...adapter, onItemPush: () => checkDepth(++depth), onItemPop: () => depth-- },
  });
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
