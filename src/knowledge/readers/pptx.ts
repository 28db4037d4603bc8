import { badRequest } from "../../errors.js";
import { blocksOfGraphic, isTrue } from "./drawing/graphic.js";
import { chosenOf, Part } from "./drawing/part.js";
import { blocksOfText } from "./drawing/text.js";
import { type Block, oneLine } from "./rich/blocks.js";
import { Flow } from "./rich/flow.js";
import { Omissions } from "./rich/omissions.js";
import { slideOf } from "./rich/slide.js";
import type { ReadContext, Section } from "./types.js";
import { childOf, childrenOf, descendantsOf, textOf, type XmlElement } from "./xml-tree.js";

const isOff = (value: string | undefined): boolean => value === "0" || value === "false";
const treeOf = (part: Part | undefined): XmlElement | undefined => childOf(part?.xml, "p:cSld", "p:spTree");

/** The placeholder of the layout that a shape fills, if it fills one. */
function placeholderOf(shape: XmlElement): { type: string; index: string } | undefined {
  const found = childOf(childrenOf(shape)[0], "p:nvPr", "p:ph")?.attributes;
  return found && { type: found.type?.replace("ctrTitle", "title") ?? "body", index: found.idx ?? "0" };
}

/** The list styles that a placeholder takes from its layout and its master. */
function inheritedBy(shape: XmlElement, [layout, master]: (Part | undefined)[]): (XmlElement | undefined)[] {
  const own = placeholderOf(shape);
  if (!own) return [];
  const styleIn = (part: Part | undefined, key: "type" | "index"): XmlElement | undefined => {
    const model = childrenOf(treeOf(part), "p:sp").find((other) => placeholderOf(other)?.[key] === own[key]);
    return childOf(model, "p:txBody", "a:lstStyle");
  };
  const isBody = own.type === "body" || own.type === "obj";
  return [
    styleIn(layout, "index"),
    styleIn(master, "type"),
    isBody ? childOf(master?.xml, "p:txStyles", "p:bodyStyle") : undefined,
  ];
}

/** The author and text of each comment and reply, in the old form or the threaded one. */
function* commentsIn(parent: XmlElement | undefined): Generator<XmlElement> {
  for (const child of childrenOf(parent)) {
    if (/:(?:cm|reply)$/.test(child.name)) yield child;
    yield* commentsIn(child);
  }
}

class Deck {
  readonly omissions = new Omissions();
  /** Layouts and masters, which many slides share. */
  readonly #templates = new Map<string, Part>();
  readonly #templatesRead = new Set<Part>();
  readonly #footers = new Set<string>();
  readonly #authors: Map<string | undefined, string | undefined>;
  readonly #size: Record<string, string | undefined>;

  constructor(main: Part) {
    const authors = ["commentAuthors", "authors"].flatMap((type) => childrenOf(main.ofType(type)?.xml));
    this.#authors = new Map(authors.map(({ attributes }) => [attributes.id, attributes.name]));
    this.#size = childOf(main.xml, "p:sldSz")?.attributes ?? {};
  }

  sectionOf(slide: Part, number: number): Section {
    const layout = this.#template(slide.ofType("slideLayout"));
    const templates = [layout, this.#template(layout?.ofType("slideMaster"))];
    const flow = new Flow(this.omissions);
    const titles: Block[] = [];
    for (const shape of this.#shapesIn(treeOf(slide))) {
      const type = placeholderOf(shape)?.type;
      if (type === "title") titles.push(...blocksOfText(childOf(shape, "p:txBody"), this.omissions));
      else if (!this.#isRepeated(shape, type)) this.#write(shape, slide, flow, inheritedBy(shape, templates));
    }
    // Text that a layout or master puts on every slide is read on the first.
    for (const [at, template] of templates.entries()) {
      if (!template || isOff([slide, layout][at]?.xml?.attributes.showMasterSp)) break;
      if (this.#templatesRead.has(template)) continue;
      this.#templatesRead.add(template);
      for (const shape of this.#shapesIn(treeOf(template))) {
        if (shape.name === "p:sp" && !placeholderOf(shape) && !/^‹.+›$/.test(textOf(shape).trim()))
          this.#write(shape, template, flow);
      }
    }
    for (const comment of commentsIn(slide.ofType("comments")?.xml)) {
      const body = childrenOf(comment).find(({ name }) => name.endsWith(":txBody"));
      const plain = new Flow(this.omissions);
      plain.text(textOf(childOf(comment, "p:text")));
      flow.comment(
        this.#authors.get(comment.attributes.authorId),
        body ? blocksOfText(body, this.omissions) : plain.finish(),
      );
    }
    const notes = descendantsOf(treeOf(slide.ofType("notesSlide")), "p:sp")
      .filter((shape) => (placeholderOf(shape)?.type ?? "body") === "body")
      .flatMap((shape) => blocksOfText(childOf(shape, "p:txBody"), this.omissions));
    return slideOf(number, oneLine(titles), flow.finish(), notes);
  }

  /** Slide numbers and today's date are never read, and a footer is read where it first appears. */
  #isRepeated(shape: XmlElement, type: string | undefined): boolean {
    if (type !== "ftr" && type !== "dt") return type === "sldNum";
    const text = textOf(shape);
    if (this.#footers.has(text) || descendantsOf(shape, "a:fld").length > 0) return true;
    this.#footers.add(text);
    return false;
  }

  #template(part: Part | undefined): Part | undefined {
    if (part && !this.#templates.has(part.name)) this.#templates.set(part.name, part);
    return part && this.#templates.get(part.name);
  }

  /** In PowerPoint's reading order, with groups opened. */
  *#shapesIn(group: XmlElement | undefined): Generator<XmlElement> {
    for (const shape of childrenOf(group)) {
      if (isTrue(childOf(childrenOf(shape)[0], "p:cNvPr")?.attributes.hidden) || this.#isOffSlide(shape)) {
        if (/\S/.test(textOf(shape))) this.omissions.add("hidden text");
      } else if (shape.name === "p:grpSp") yield* this.#shapesIn(shape);
      else if (shape.name === "mc:AlternateContent") yield* this.#shapesIn(chosenOf(shape));
      else yield shape;
    }
  }

  /** A shape in a group is placed within the group, so only the others are judged. */
  #isOffSlide(shape: XmlElement): boolean {
    const box = childOf(shape, "p:spPr", "a:xfrm") ?? childOf(shape, "p:grpSpPr", "a:xfrm") ?? childOf(shape, "p:xfrm");
    if (shape.parent?.name !== "p:spTree" || Number(box?.attributes.rot)) return false;
    return ["x", "y"].some((axis) => {
      const start = Number(childOf(box, "a:off")?.attributes[axis]);
      return (
        start > Number(this.#size[`c${axis}`]) || start + Number(childOf(box, "a:ext")?.attributes[`c${axis}`]) < 0
      );
    });
  }

  #write(shape: XmlElement, part: Part, flow: Flow, inherited?: (XmlElement | undefined)[]): void {
    if (shape.name === "p:pic") {
      const isClip = childrenOf(childOf(shape, "p:nvPicPr", "p:nvPr")).some(({ name }) =>
        /^a:(?:audio|video)File$/.test(name),
      );
      if (isClip) this.omissions.count("audio or video clip");
      else flow.picture(childOf(shape, "p:nvPicPr", "p:cNvPr")?.attributes.descr);
    }
    flow.add(blocksOfText(childOf(shape, "p:txBody"), this.omissions, inherited));
    for (const content of childrenOf(childOf(shape, "a:graphic", "a:graphicData"))) {
      const blocks = blocksOfGraphic(content, part, this.omissions);
      if (blocks) flow.add(blocks);
      else this.omissions.count("embedded object");
    }
  }
}

export function* readPptx(bytes: Uint8Array, context: ReadContext): Generator<Section> {
  const main = Part.main(bytes, "ppt/presentation.xml");
  if (main.xml?.name !== "p:presentation")
    throw badRequest("It is not a PowerPoint presentation. Check its extension.");
  const deck = new Deck(main);
  // The parts' names keep the order in which slides were made, not the order of the deck.
  for (const [index, { attributes }] of childrenOf(childOf(main.xml, "p:sldIdLst")).entries()) {
    const slide = main.byId(attributes["r:id"]);
    if (!slide?.xml) context.note(`Slide ${index + 1} is missing from the file.`);
    else if (isOff(slide.xml.attributes.show)) deck.omissions.count("hidden slide");
    else yield deck.sectionOf(slide, index + 1);
  }
  deck.omissions.report(context);
}
