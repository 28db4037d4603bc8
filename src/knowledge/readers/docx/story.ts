import { blocksOfGraphic, isTrue } from "../drawing/graphic.js";
import { chosenOf, type Part } from "../drawing/part.js";
import { type Block, paragraph } from "../rich/blocks.js";
import { Flow, isShown, type Look } from "../rich/flow.js";
import { type Page, type Print, printed } from "../rich/ink.js";
import { equationOf } from "../rich/math.js";
import type { Omissions } from "../rich/omissions.js";
import { inFont } from "../rich/symbols.js";
import { type Cell, type Row, tableOf } from "../rich/table.js";
import { childOf, childrenOf, descendantsOf, textOf, type XmlElement } from "../xml-tree.js";
import { Fields } from "./fields.js";
import type { Notes } from "./notes.js";
import { type listsOf, Numbering } from "./numbering.js";
import { numberAt, shadingOf, switchAt, valueAt } from "./properties.js";
import { type Format, headingOf, printOf, type Styles } from "./styles.js";

/** In half points. */
const LEAST_RISE = 4;
const CHARACTERS = new Map(
  Object.entries({ "w:tab": "\t", "w:ptab": "\t", "w:br": "\n", "w:cr": "\n", "w:noBreakHyphen": "-" }),
);
const SHIFTS = new Map(Object.entries({ superscript: "^", subscript: "_" }));

/** What all the stories of a document share. */
export interface WordDocument {
  styles: Styles;
  lists: ReturnType<typeof listsOf>;
  notes: Record<"footnote" | "endnote" | "comment", Notes>;
  /** The properties of the section that is being read. */
  section?: XmlElement;
  /** Whole files that stand in the text. */
  inserted: Part[];
  page: Page;
  omissions: Omissions;
}

interface Scope {
  flow: Flow;
  look: Look;
  /** Of the paragraph or the run. */
  format: Format;
  /** What lies behind the paragraph. */
  paper?: Print["paper"];
}

/** Rows and cells may be wrapped in content controls. */
function unwrapped(parent: XmlElement | undefined, name: string): XmlElement[] {
  return childrenOf(parent).flatMap((child) => {
    if (child.name === name) return child;
    return /^w:(?:sdt|sdtContent|customXml|ins|moveTo)$/.test(child.name) ? unwrapped(child, name) : [];
  });
}

/** Reads one run of text, as Word calls the body, a header or a note. */
export class Story {
  readonly #numbering: Numbering;
  readonly #fields: Fields;

  constructor(
    private readonly document: WordDocument,
    private readonly part: Part,
    isMargin = false,
  ) {
    this.#numbering = new Numbering(document.lists, document.omissions);
    this.#fields = new Fields(isMargin);
  }

  blocksOf(container: XmlElement | undefined, look: Look = {}, paper?: Print["paper"]): Block[] {
    const flow = new Flow(this.document.omissions);
    this.#children(container, { flow, look, format: {}, paper });
    return flow.finish();
  }

  write(element: XmlElement, flow: Flow): void {
    this.#element(element, { flow, look: {}, format: {}, paper: this.document.page });
  }

  #children(parent: XmlElement | undefined, scope: Scope): void {
    for (const child of parent?.children ?? []) if (typeof child !== "string") this.#element(child, scope);
  }

  #element(element: XmlElement, scope: Scope): void {
    const { flow, look } = scope;
    const { name, attributes } = element;
    switch (name) {
      case "w:p":
        this.#paragraph(element, scope);
        break;
      case "w:r":
        this.#run(element, scope);
        break;
      case "w:t":
      case "w:delText":
        this.#text(textOf(element).replaceAll("\n", " "), scope);
        break;
      case "w:sym": {
        const sign = String.fromCharCode(Number.parseInt(attributes["w:char"] ?? "20", 16));
        this.#text(sign, { ...scope, format: { font: attributes["w:font"] } });
        break;
      }
      case "w:del":
      case "w:moveFrom":
        // Text that was moved is read in its new place, so nothing is left out.
        if (name === "w:del") this.#children(element, { ...scope, look: { ...look, deleted: true } });
        break;
      case "w:tbl":
        flow.add(
          tableOf(
            unwrapped(element, "w:tr").flatMap((row) =>
              this.#row(row, look, this.#isPlain(element) ? scope.paper : undefined),
            ),
          ),
        );
        break;
      case "w:fldChar":
        this.#fields.mark(element, flow, look);
        break;
      case "w:instrText":
        this.#fields.addCode(textOf(element));
        break;
      case "w:fldSimple":
        if (!this.#fields.write(attributes["w:instr"] ?? "", flow, look)) this.#children(element, scope);
        break;
      case "m:oMath":
      case "m:oMathPara":
        flow.apart(equationOf(element), look);
        break;
      case "w:ruby":
        this.#children(childOf(element, "w:rubyBase"), scope);
        flow.text(`(${descendantsOf(childOf(element, "w:rt"), "w:t").map(textOf).join("")})`, look);
        break;
      case "mc:AlternateContent":
        this.#children(chosenOf(element), scope);
        break;
      case "w:drawing":
      case "w:pict":
        if (isShown(look)) this.#drawing(element, flow);
        break;
      case "w:object":
        if (isShown(look)) flow.omissions.count("embedded object");
        flow.apart("[object]", look);
        break;
      case "w:altChunk": {
        const file = this.part.byId(attributes["r:id"]);
        if (file) this.document.inserted.push(file);
        break;
      }
      default:
        if (CHARACTERS.has(name)) this.#text(CHARACTERS.get(name) ?? "", scope);
        else if (!name.endsWith("Pr")) this.#children(element, scope);
    }
  }

  #text(text: string, { flow, look, format, paper }: Scope): void {
    if (this.#fields.isMuted) return;
    flow.text(
      inFont(text, format.font, flow.omissions),
      /\S/.test(text) ? printed(look, printOf(format, paper)) : look,
    );
  }

  #paragraph(element: XmlElement, { flow, look, paper }: Scope): void {
    const { styles } = this.document;
    const properties = childOf(element, "w:pPr");
    const format = styles.ofParagraph(properties);
    this.#children(element, { flow, look, format, paper });
    this.#fields.endParagraph();

    // A paragraph whose end is deleted or hidden takes no number. A dropped capital is stored as a paragraph of its own.
    const mark = childOf(properties, "w:rPr");
    const isDropCap = /^(?:drop|margin)$/.test(childOf(properties, "w:framePr")?.attributes["w:dropCap"] ?? "");
    if (isDropCap || look.deleted || childOf(mark, "w:del") || childOf(mark, "w:moveFrom")) return;
    const end = styles.ofRun(mark, format);
    if (!flow.hasText && end.vanish) return;
    const isSectionBreak = !flow.hasText && childOf(properties, "w:sectPr");
    const role = { ...(isSectionBreak ? {} : this.#numbering.next(format)), heading: headingOf(format) };
    if (end.strike || end.dstrike) flow.endParagraph(role);
    else flow.endNumbered(role);
  }

  #run(run: XmlElement, { flow, look: outer, format: inherited, paper }: Scope): void {
    const properties = childOf(run, "w:rPr");
    const format = this.document.styles.ofRun(properties, inherited);
    // Converters move whole lines up or down, so only a short number within a line counts as raised by hand.
    const rise = numberAt(properties, "w:position") ?? 0;
    const isMoved = Math.abs(rise) >= LEAST_RISE && flow.hasText && /^[-−+]?\d{1,3}$/.test(textOf(run).trim());
    const look: Look = {
      deleted: outer.deleted,
      hidden: format.vanish,
      struck: format.strike || format.dstrike,
      shift: SHIFTS.get(format.vertAlign ?? "") ?? (isMoved ? (rise > 0 ? "^" : "_") : ""),
    };
    const scope = { flow, look, format, paper };
    for (const child of childrenOf(run)) {
      const kind = /^w:(footnote|endnote|comment)Reference$/.exec(child.name)?.[1] as
        | keyof WordDocument["notes"]
        | undefined;
      if (!kind) this.#element(child, scope);
      else if (/^(?:1|true|on)$/.test(child.attributes["w:customMarkFollows"] ?? "")) {
        this.#note(kind, child, scope, textOf(run).trim() || "*");
        return;
      } else this.#note(kind, child, scope);
    }
  }

  #note(kind: keyof WordDocument["notes"], reference: XmlElement, { flow, look }: Scope, ownMark?: string): void {
    const { notes, section, omissions } = this.document;
    const { part } = notes[kind];
    const note = notes[kind].take(reference.attributes["w:id"]);
    if (!note || !part) return;
    const isComment = kind === "comment";
    // Word 2003 hides the mark of every comment.
    const shown = isComment ? { deleted: look.deleted } : { ...look, shift: "" };
    const mark = isComment || look.deleted ? "" : (ownMark ?? notes[kind].nextMark(section, omissions));
    const blocks = new Story(this.document, part).blocksOf(note);
    if (!isShown(shown)) flow.text(textOf(note), shown);
    else if (isComment) flow.comment(note.attributes["w:author"], blocks);
    else flow.footnote(mark, blocks);
  }

  /** Whether nothing but their own shading lies behind its cells. */
  #isPlain(table: XmlElement): boolean {
    const properties = childOf(table, "w:tblPr");
    return !shadingOf(properties) && /^(?:TableGrid|TableNormal)?$/.test(valueAt(properties, "w:tblStyle") ?? "");
  }

  #row(row: XmlElement, look: Look, paper: Print["paper"]): Row[] {
    const properties = childOf(row, "w:trPr");
    if (childOf(properties, "w:del")) {
      this.document.omissions.add("text deleted in tracked changes");
      return [];
    }
    const cells = unwrapped(row, "w:tc").map((cell): Cell => {
      const own = childOf(cell, "w:tcPr");
      const continues = (name: string): boolean => Boolean(childOf(own, name)) && valueAt(own, name) !== "restart";
      const columns = numberAt(own, "w:gridSpan");
      if (continues("w:vMerge")) return { blocks: [], columns, continues: "above" };
      return continues("w:hMerge")
        ? { blocks: [], columns, continues: "left" }
        : {
            blocks: this.blocksOf(cell, look, shadingOf(own) ?? shadingOf(childOf(row, "w:tblPrEx")) ?? paper),
            columns,
          };
    });
    const indent = numberAt(properties, "w:gridBefore");
    if (indent) cells.unshift({ blocks: [], columns: indent });
    return [{ cells, isHeader: switchAt(properties, "w:tblHeader") }];
  }

  /** Pictures, text boxes, charts and watermarks, in DrawingML or in the older VML. */
  #drawing(parent: XmlElement | undefined, flow: Flow, outerDescription?: string): void {
    const frame = childOf(parent, "wp:docPr")?.attributes;
    if (isTrue(frame?.hidden) || /visibility:\s*hidden/.test(parent?.attributes.style ?? "")) {
      flow.text(textOf(descendantsOf(parent, "w:txbxContent")[0]), { hidden: true });
      return;
    }
    const description = frame?.descr ?? parent?.attributes.alt ?? outerDescription;
    for (const child of childrenOf(parent)) {
      const { name, attributes } = child;
      if (name === "w:txbxContent") flow.after(this.blocksOf(child));
      else if (name.endsWith(":pic") || name === "v:imagedata") {
        if (name !== "v:imagedata" || attributes["r:id"]) flow.picture(description);
      } else if (name === "v:textpath" && attributes.string) flow.after([paragraph(attributes.string)]);
      else {
        const graphic = blocksOfGraphic(child, this.part, flow.omissions);
        if (graphic) flow.after(graphic);
        else this.#drawing(name === "mc:AlternateContent" ? chosenOf(child) : child, flow, description);
      }
    }
  }
}
