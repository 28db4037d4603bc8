import { type AnyNode, type Element, isTag, isText, type ParentNode } from "domhandler";
import { type Block, BULLET, type Role } from "../rich/blocks.js";
import { Flow, isShown, type Look } from "../rich/flow.js";
import { type Page, type Print, printed } from "../rich/ink.js";
import type { Omissions } from "../rich/omissions.js";
import { inFont } from "../rich/symbols.js";
import { type Row, tableOf } from "../rich/table.js";
import type { Cascade, Style } from "./cascade.js";
import { Counters, listTypeOf } from "./counters.js";
import { printOf } from "./ink.js";
import { isMachinery, isRemoved, lookOf, placementOf } from "./layout.js";
import { writeReplaced } from "./replaced.js";
import { type PageTree, textIn } from "./tree.js";

/** What an element hands down to its children. */
interface Scope {
  flow: Flow;
  look: Look;
  print: Print;
  listType: string;
  lists: number;
  heading?: number;
  keepsLines?: boolean;
  font?: string;
  /** The parent lays its children out side by side. */
  isRow?: boolean;
  /** The text of the listing that is open. */
  code?: string[];
  rows?: Row[];
}

type Step = { node: AnyNode; scope: Scope } | (() => void);

function headingOf({ name, attribs }: Element): number | undefined {
  if (attribs.role === "heading") return Math.max(1, Number(attribs["aria-level"]) || 2);
  return /^h[1-6]$/.test(name) ? Number(name[1]) : undefined;
}

/** Sites end each heading with a sign that links to it. */
function isLinkSign({ name, children: [only, second] }: Element): boolean {
  return (
    name === "a" && !second && only !== undefined && isText(only) && /^\s*(?:[¶#§]|🔗|\p{Co})\s*$/u.test(only.data)
  );
}

/** Reads a page from top to bottom. It keeps a list of steps, since pages nest deeper than calls can. */
export class PageWalk {
  readonly #steps: Step[] = [];
  readonly #counters = new Counters();
  /** The marker of the list item that has no text yet. */
  #item?: Role;

  constructor(
    private readonly tree: PageTree,
    private readonly cascade: Cascade,
    private readonly omissions: Omissions,
    /** Some of the page's CSS is unknown, so any class may set an element apart. */
    private readonly distrustsClasses: boolean,
  ) {}

  blocks(paper: Page): Block[] {
    const flow = new Flow(this.omissions);
    this.#enqueue(this.tree.root, { flow, look: {}, print: { paper }, listType: "disc", lists: 0 });
    for (let step = this.#steps.pop(); step; step = this.#steps.pop()) {
      if (typeof step === "function") step();
      else if (isText(step.node)) this.#text(step.node.data, step.scope);
      else if (isTag(step.node)) this.#element(step.node, step.scope);
    }
    return flow.finish();
  }

  #enqueue(parent: ParentNode, scope: Scope, after?: AnyNode): void {
    const { nodes, hasMore } = this.tree.childrenOf(parent, after);
    if (hasMore) this.#defer(() => this.#enqueue(parent, scope, nodes.at(-1) ?? after));
    for (let at = nodes.length - 1; at >= 0; at--) this.#steps.push({ node: nodes[at] as AnyNode, scope });
  }

  /** Runs after the children of the element being opened, and before what was deferred earlier. */
  #defer(action: () => void): void {
    this.#steps.push(action);
  }

  #text(given: string, { flow, look: own, print, code, keepsLines, font }: Scope): void {
    const look = /\S/.test(given) ? printed(own, print) : own;
    const text = inFont(given, font, this.omissions);
    if (code && isShown(look)) code.push(text);
    else flow.text(keepsLines ? text : text.replace(/\s+/g, " "), look);
  }

  #endParagraph({ flow, heading, lists }: Scope): void {
    const label = heading && this.#item?.label === BULLET ? undefined : this.#item?.label;
    if (flow.endParagraph({ heading, label, depth: label ? lists - 1 : 0 })) this.#item = undefined;
  }

  #element(element: Element, outer: Scope): void {
    if (isMachinery(element) || (outer.heading && isLinkSign(element))) return;
    const { name, attribs } = element;
    const { own: style, before, after } = this.cascade.stylesOf(element);
    const isMenu = name === "nav" || attribs.role === "navigation";
    if (isMenu || isRemoved(element, style)) {
      if (/\S/.test(textIn(element))) this.omissions.add(isMenu ? "navigation menus" : "hidden text");
      if (isMenu) this.#endParagraph(outer);
      return;
    }
    const placement = placementOf(element, style, outer.isRow ?? false);
    const scope: Scope = {
      ...outer,
      look: lookOf(element, style, outer.look, placement === "block"),
      // A rule that is not at hand may give any element another size or colour.
      print: printOf(element, style, this.distrustsClasses ? {} : outer.print),
      listType: listTypeOf(element, style) ?? outer.listType,
      heading: headingOf(element) ?? outer.heading,
      keepsLines: style["white-space"] ? /^(?:pre|break)/.test(style["white-space"]) : outer.keepsLines,
      font: (style["font-family"] ?? attribs.face)?.replace(/["']|,.*/g, "") ?? outer.font,
      isRow: /flex|grid/.test(style.display ?? ""),
    };
    if (outer.code) {
      this.#inListing(element, scope, placement === "block");
      return;
    }
    if (placement === "block") {
      this.#endParagraph(outer);
      this.#openBlock(element, style, scope);
      this.#defer(() => this.#endParagraph(scope));
    } else if (placement === "box" || this.#mayStandApart(element)) {
      if (!scope.look.shift) outer.flow.text(" ");
      if (!scope.look.shift && placement === "box") this.#defer(() => outer.flow.text(" "));
    }
    if (writeReplaced(element, scope.flow, scope.look)) return;

    this.#counters.apply(element, style);
    const [open, close] = name === "q" ? "“”" : name === "rt" ? "()" : "";
    if (open) this.#text(open, scope);
    if (before) this.#generate(element, before, scope);
    this.#defer(() => {
      if (after) this.#generate(element, after, scope);
      if (close) this.#text(close, scope);
      this.#counters.close(element);
    });
    this.#enqueue(element, scope);
  }

  /** Whether one element's digits run straight into the next one's, which a class may well have parted. */
  #mayStandApart(element: Element): boolean {
    const { prev } = element;
    if (!this.distrustsClasses || !prev || !isTag(prev)) return false;
    const [last, first] = [prev.lastChild, element.firstChild];
    return Boolean(
      last && first && isText(last) && isText(first) && /\d\d/.test(last.data.slice(-1) + first.data.charAt(0)),
    );
  }

  #generate(element: Element, style: Style, { flow, look, heading }: Scope): void {
    if (!style.content || style.display === "none" || style.visibility === "hidden") return;
    this.#counters.apply(element, style);
    const text = this.#counters.contentOf(element, style.content);
    if (!/[\p{L}\p{N}\p{Sc}%✓✔✗✘]/u.test(text) || !isShown(look)) return;
    if (element.name === "li" && !flow.hasText && !heading) this.#item = { label: text.trim() };
    else flow.apart(text, look);
  }

  #inListing(element: Element, scope: Scope, isBlock: boolean): void {
    const { code = [], look } = scope;
    if (element.name === "button") return;
    if (element.name === "br") code.push("\n");
    if (look.shift && /^su[pb]$/.test(element.name)) code.push(look.shift.slice(-1));
    if (isBlock) this.#defer(() => code.at(-1)?.endsWith("\n") || code.push("\n"));
    this.#enqueue(element, scope);
  }

  /** Sets up `scope` for the children of a list, a table or a listing. */
  #openBlock(element: Element, style: Style, scope: Scope): void {
    const { name, attribs } = element;
    const { flow, rows } = scope;
    if (name === "ol" || name === "ul" || name === "menu") {
      scope.lists++;
      this.#counters.openList(element);
    } else if (name === "li" && (style.display ?? "list-item") === "list-item") {
      this.#item = { label: this.#counters.nextItem(element, scope.listType) };
      this.#defer(() => {
        this.#item = undefined;
      });
    } else if (name === "pre") {
      const code: string[] = [];
      scope.code = code;
      this.#defer(() => {
        const text = code.join("").replace(/^\n+/, "").trimEnd();
        if (text) flow.add([{ kind: "code", text }]);
      });
    } else if (name === "table") {
      const own: Row[] = [];
      scope.rows = /^(?:presentation|none)$/.test(attribs.role ?? "") ? undefined : own;
      this.#defer(() => flow.add(tableOf(own)));
    } else if (name === "tr") {
      rows?.push({ cells: [], isHeader: true, startsGroup: !previousElement(element) });
    } else if (rows && (name === "td" || name === "th")) {
      const row = rows.at(-1) ?? { cells: [] };
      if (rows.length === 0) rows.push(row);
      const inner = new Flow(this.omissions);
      Object.assign(scope, { flow: inner, rows: undefined });
      const height = attribs.rowspan === "0" ? Number.POSITIVE_INFINITY : Number.parseInt(attribs.rowspan ?? "", 10);
      this.#defer(() => {
        const blocks = inner.finish();
        row.isHeader &&= name === "th" || blocks.length === 0;
        row.cells.push({ blocks, columns: Number.parseInt(attribs.colspan ?? "", 10), rows: height });
      });
    }
  }
}

function previousElement({ prev }: AnyNode): AnyNode | null {
  let node = prev;
  while (node && !isTag(node)) node = node.prev;
  return node;
}
