import { tooLarge } from "../../checks.js";
import { type Block, BULLET, type Role } from "../rich/blocks.js";
import { Flow, isShown } from "../rich/flow.js";
import { type Print, printed } from "../rich/ink.js";
import { PAGE_NUMBER } from "../rich/margins.js";
import type { Omissions } from "../rich/omissions.js";
import { inFont } from "../rich/symbols.js";
import { type Cell, type Row, tableOf } from "../rich/table.js";
import { childOf, childrenOf, textOf, type XmlElement } from "../xml-tree.js";
import type { Zip } from "../zip.js";
import { Count } from "./numbering.js";
import { controlsOf, fieldValueOf, writeObject } from "./objects.js";
import type { Styles, TextFormat } from "./styles.js";

const MOST_REPEATS = 1000;
/** Declarations, templates and descriptions, which are not shown where they stand. */
const UNSHOWN =
  /^(?:svg:|dc:|meta:|office:(?:script|binary|event)|presentation:notes|text:(?:number|script|.*-(?:source|decls))$)/;
const SPACES = new Map(Object.entries({ "text:s": " ", "text:tab": "\t", "text:line-break": "\n" }));

interface Scope {
  flow: Flow;
  format: TextFormat;
  isInParagraph?: boolean;
  list?: { style?: XmlElement; count: Count; depth: number };
  /** The list item whose first paragraph is still to come. */
  item?: { start?: string; isCounted: boolean };
}

function inherited(chain: XmlElement[], attribute: string): string | undefined {
  return chain.find(({ attributes }) => attributes[attribute] !== undefined)?.attributes[attribute];
}

function repeated<T>(count: string | undefined, value: T, isEmpty: boolean): T[] {
  const times = Math.max(1, Math.trunc(Number(count)) || 1);
  if (times > MOST_REPEATS && !isEmpty)
    throw tooLarge(`A row or cell repeats more than the limit of ${MOST_REPEATS} times.`);
  return Array(Math.min(times, MOST_REPEATS)).fill(value);
}

/** Reads the text of an OpenDocument body, slide or header. */
export class Body {
  readonly #headings: Count;
  readonly #listsById = new Map<string | undefined, Count>();
  readonly #listsByStyle = new Map<XmlElement | undefined, Count>();
  readonly #controls = new Map<string, string>();
  /** The page styles that the text starts in or switches to. */
  readonly pageStyles = new Set<string>();

  constructor(
    private readonly zip: Zip,
    private readonly styles: Styles,
    private readonly omissions: Omissions,
    private readonly isMargin = false,
  ) {
    this.#headings = new Count(omissions);
  }

  /** `paper` is what lies behind the text, if that is known. */
  blocksOf(container: XmlElement | undefined, paper?: Print["paper"]): Block[] {
    const flow = new Flow(this.omissions);
    this.#children(container, { flow, format: { paper } });
    return flow.finish();
  }

  #children(parent: XmlElement | undefined, scope: Scope): void {
    const { flow, format, isInParagraph } = scope;
    for (const child of parent?.children ?? []) {
      if (typeof child !== "string") this.#element(child, scope);
      else if (isInParagraph)
        flow.text(
          inFont(child.replace(/\s+/g, " "), format.font, this.omissions),
          /\S/.test(child) ? printed(format, format) : format,
        );
    }
  }

  #element(element: XmlElement, scope: Scope): void {
    const { name, attributes } = element;
    const { flow, format } = scope;
    if (attributes["text:is-hidden"] === "true" || attributes["text:display"] === "none") {
      flow.text(textOf(element), { hidden: true });
      return;
    }
    switch (name) {
      case "text:p":
      case "text:h":
        this.#paragraph(element, scope);
        break;
      case "text:span":
        this.#children(element, {
          ...scope,
          format: this.styles.format("text", attributes["text:style-name"], format),
        });
        break;
      case "text:list":
        this.#list(element, scope);
        break;
      case "table:table":
        this.#notePageStyle(this.styles.chain("table", attributes["table:style-name"]));
        flow.add(tableOf(this.#rowsOf(element)));
        break;
      case "text:note":
        if (isShown(format))
          flow.footnote(
            textOf(childOf(element, "text:note-citation")),
            this.blocksOf(childOf(element, "text:note-body")),
          );
        break;
      case "office:annotation":
      case "officeooo:annotation":
        flow.comment(textOf(childOf(element, "dc:creator")), this.blocksOf(element));
        break;
      case "text:tracked-changes":
        if (childrenOf(element).some((region) => childOf(region, "text:deletion")))
          this.omissions.add("text deleted in tracked changes");
        break;
      case "text:ruby-text":
        flow.text(`(${textOf(element)})`, format);
        break;
      case "text:page-number":
      case "text:page-count":
        flow.text(this.isMargin ? PAGE_NUMBER : textOf(element), format);
        break;
      case "office:forms":
        controlsOf(element, this.#controls);
        break;
      case "draw:control":
        flow.apart(this.#controls.get(attributes["draw:control"] ?? "") ?? "", format);
        break;
      case "field:fieldmark":
        flow.apart(fieldValueOf(element), format);
        break;
      default:
        if (SPACES.has(name)) flow.text(SPACES.get(name) ?? "", format);
        else if (name.startsWith("draw:")) this.#shape(element, scope);
        else if (!UNSHOWN.test(name)) this.#children(element, scope);
    }
  }

  #notePageStyle(chain: XmlElement[]): void {
    const name = inherited(chain, "style:master-page-name");
    if (name || this.pageStyles.size === 0) this.pageStyles.add(name || "Standard");
  }

  #paragraph(element: XmlElement, { flow, list, item, format: { paper } }: Scope): void {
    const { attributes } = element;
    const styleName = attributes["text:style-name"];
    const chain = this.styles.chain("paragraph", styleName);
    this.#notePageStyle(chain);
    const format = this.styles.format("paragraph", styleName, { paper });
    if (childOf(element, "text:hidden-paragraph")?.attributes["text:is-hidden"] === "true") {
      flow.text(textOf(element), { hidden: true });
      return;
    }

    const listStyle = inherited(chain, "style:list-style-name");
    const role: Role = { depth: list?.depth };
    if (element.name === "text:h") role.heading = Math.max(1, Number(attributes["text:outline-level"]) || 1);
    else if (chain.slice(0, 2).some((style) => style.attributes["style:name"] === "Title")) role.heading = 1;
    if (list && item?.isCounted) {
      item.isCounted = false;
      const style = list.style ?? this.styles.list(listStyle);
      role.label = list.count.next(style, list.depth, item.start) || (style ? "" : BULLET);
    } else if (!list && element.name === "text:h" && attributes["text:is-list-header"] !== "true") {
      // An empty list style takes a heading out of the numbering.

      const start =
        attributes["text:restart-numbering"] === "true" ? (attributes["text:start-value"] ?? "1") : undefined;
      if (listStyle !== "") role.label = this.#headings.next(this.styles.outline, (role.heading ?? 1) - 1, start);
    }
    this.#children(element, { flow, format, isInParagraph: true });
    flow.endNumbered(role);
  }

  #list(element: XmlElement, { flow, list: outer, format: { paper } }: Scope): void {
    const { attributes } = element;
    const name = attributes["text:style-name"];
    const isOutline = name !== undefined && name === this.styles.outline?.attributes["style:name"];
    const style = (isOutline ? this.styles.outline : this.styles.list(name)) ?? outer?.style;
    const continued = attributes["text:continue-list"]
      ? this.#listsById.get(attributes["text:continue-list"])
      : attributes["text:continue-numbering"] === "true" && this.#listsByStyle.get(style);
    const count = outer?.count ?? (isOutline ? this.#headings : continued || new Count(this.omissions));
    this.#listsById.set(attributes["xml:id"], count);
    this.#listsByStyle.set(style, count);
    for (const child of childrenOf(element)) {
      const own = this.styles.list(child.attributes["text:style-override"]) ?? style;
      const item = { start: child.attributes["text:start-value"], isCounted: child.name === "text:list-item" };
      this.#children(child, {
        flow,
        format: { paper },
        list: { style: own, count, depth: outer ? outer.depth + 1 : 0 },
        item,
      });
    }
  }

  #rowsOf(parent: XmlElement): Row[] {
    return childrenOf(parent).flatMap((row) => {
      if (row.name !== "table:table-row") return row.name.includes("row") ? this.#rowsOf(row) : [];
      const cells = childrenOf(row, "table:table-cell").flatMap((element) => {
        const { attributes } = element;
        const cell: Cell = {
          blocks: this.blocksOf(element, this.styles.format("table-cell", attributes["table:style-name"], {}).paper),
          columns: Number(attributes["table:number-columns-spanned"]),
          rows: Number(attributes["table:number-rows-spanned"]),
        };
        return repeated(attributes["table:number-columns-repeated"], cell, cell.blocks.length === 0);
      });
      const isEmpty = cells.every(({ blocks }) => blocks.length === 0);
      return repeated(
        row.attributes["table:number-rows-repeated"],
        { cells, isHeader: parent.name === "table:table-header-rows" },
        isEmpty,
      );
    });
  }

  /** A frame may hold one thing in several forms, of which the first is shown. */
  #shape(shape: XmlElement, { flow, format, isInParagraph }: Scope): void {
    if (!isShown(format)) return;
    const [first] = shape.name === "draw:frame" ? childrenOf(shape) : [];
    if (first?.name === "draw:image") flow.picture(textOf(childOf(shape, "svg:desc") ?? childOf(shape, "svg:title")));
    else if (first?.name === "draw:plugin") this.omissions.count("audio or video clip");
    else if (first?.name.startsWith("draw:object")) writeObject(first, this.zip, flow);
    else if (shape.name === "draw:a") this.#children(shape, { flow, format, isInParagraph });
    else flow.after(this.blocksOf(first?.name === "table:table" ? { ...shape, children: [first] } : (first ?? shape)));
    if (!isInParagraph) flow.endParagraph();
  }
}
